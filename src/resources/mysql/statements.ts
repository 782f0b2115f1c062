import { patternsOfNames, type StandIn, Tokens } from '../database/tokens';
import { lexicon } from './lexicon';
import { Reading, withMentionsTurned } from './mentions';

const mayMatter = patternsOfNames((name) => `${name}|_schema|schema_name|prepare|immediate`);

/** The statements of one connection. A variable carries a text from one to the next. */
export class Statements {
  readonly #namesInVariables = new Set<string>();

  /** Rewrites the SQL for the database `to`. Returns undefined if it might still reach `from`. */
  readonly turn = (sql: string, from: string, to: string, standIn: StandIn): string | undefined => {
    if (!mayMatter(from).test(sql)) return sql;
    const { mentions, keepsName, runsVariable } = new Reading(sql, from);
    if (keepsName) this.#namesInVariables.add(from);
    if (runsVariable && this.#namesInVariables.has(from)) return undefined;
    if (mentions.some(({ as }) => as === 'text')) return undefined;

    // A server setting decides how a backslash is read. That matters only if the other reading
    // finds more mentions.
    const other = /\\['"]/.test(sql) ? new Reading(sql, from, { hasEscapes: false }) : undefined;
    const known = new Set(mentions.map(({ start }) => start));
    const showsMore = other?.mentions.some(({ start }) => !known.has(start));
    return other?.tokens.isWellFormed && showsMore
      ? undefined
      : withMentionsTurned(sql, mentions, to, standIn);
  };
}

/** The database that the SQL leaves its session in, if it picks one. */
export function lastUseIn(sql: string): string | undefined {
  if (!/\buse\b/i.test(sql)) return undefined;
  const tokens = new Tokens(sql, lexicon());
  let database: string | undefined;
  for (let token; (token = tokens.next());) {
    const startsStatement = tokens.around(-2).start < 0 || tokens.around(-2).key === ';';
    if (!tokens.follows('use') || !startsStatement) continue;
    database = token.key ? sql.slice(token.start, token.end) : token.name;
  }
  return database;
}
