import { asItIs } from '../database/tokens';
import { Reading, withMentionsTurned } from './mentions';

const NAME = String.raw`\x60(?:[^\x60]|\x60\x60)*\x60|"(?:[^"]|"")*"|[\p{L}\p{N}_$]+`;
const DEFINER = new RegExp(`^(CREATE\\b[^(]*?) DEFINER=(?:${NAME})(?:@(?:${NAME}))?`, 'u');

/** A definition for a copy: it names the copy where it named the original, and belongs to whoever runs it. */
export function retarget(definition: string, from: string, to: string, runsTexts: boolean): string {
  const sql = definition.replace(DEFINER, '$1');
  return withMentionsTurned(sql, new Reading(sql, from, { runsTexts }).mentions, to, asItIs);
}
