import { NAME, type Reading, turnMentions } from './mentions';

const DEFINER = new RegExp(`^(CREATE\\b[^(]*?) DEFINER=(?:${NAME})(?:@(?:${NAME}))?`, 'u');

/** A definition for a copy: it names the copy where it named the original, and belongs to whoever runs it. */
export function retarget(definition: string, from: string, to: string, reading: Reading): string {
  return turnMentions(definition.replace(DEFINER, '$1'), from, to, reading);
}
