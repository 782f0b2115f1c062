/** A session is bound to its database. So only a statement about a database as a whole names another. */

const HEADER_BYTES = 5;
/** A longer message is read only if it is SQL that has the name, since a value may be huge. */
const MAX_BYTES = 65_536;
/** As long as `Q` with `on database a`. A client sends several shorter ones for each query. */
const MIN_BYTES = 18;
const ABOUT_DATABASES = /database|datname/i;
const NAME = String.raw`"(?:[^"]|"")+"|[\w$\x80-\xff]+`;
const TEXT = String.raw`(?<!\w)e'(?:[^'\\]|\\.|'')*'|'(?:[^']|'')*'|\$(?<tag>\w*)\$.*?\$\k<tag>\$`;
const TOKEN = new RegExp(
  [
    String.raw`(?<before>\b(?:database|template)\b\s*=?\s*(?:if\s+(?:not\s+)?exists\s+)?)(?<name>${NAME})`,
    String.raw`(?<asked>\bdatname"?\s*=\s*)(?:'(?<value>[^']*)'|\$(?<parameter>\d+))`,
    String.raw`(?<text>${TEXT})|--[^\n]*|/\*.*?\*/|"[^"]*"`,
  ].join('|'),
  'gis',
);
const CHANGES_DATABASE = new RegExp(
  String.raw`\b(?:drop|alter)\s+database\s+(?:if\s+exists\s+)?(${NAME})`,
  'gi',
);

/** For each session, which parameter of each prepared statement is compared with `datname`. */
const parameters = new WeakMap<object, Map<string, number>>();

/** As latin1, each byte is one character, whatever the client's encoding. */
export function renameIn(
  bytes: Buffer,
  from: string,
  to: string,
  session: object,
): Buffer | undefined {
  const mayName = (): boolean =>
    'QP'.includes(bytes.toString('latin1', 0, 1)) &&
    [from, from.toUpperCase()].some((name) => bytes.includes(name));
  if (bytes.length < MIN_BYTES || (bytes.length > MAX_BYTES && !mayName())) return bytes;
  const stream = bytes.toString('latin1');
  if (!parameters.has(session) && !ABOUT_DATABASES.test(stream)) return bytes;

  const rename = new Rename(Buffer.from(from).toString('latin1'), to, session);
  const parts: Buffer[] = [];
  let start = 0;
  while (start + HEADER_BYTES <= bytes.length) {
    const end = start + 1 + bytes.readUInt32BE(start + 1);
    if (end > bytes.length || end < start + HEADER_BYTES) break;
    const body = rename.message(stream[start], stream.slice(start + HEADER_BYTES, end));
    parts.push(Buffer.from(stream[start] + int32(body.length + 4) + body, 'latin1'));
    start = end;
  }
  return rename.hasFailed ? undefined : Buffer.concat([...parts, bytes.subarray(start)]);
}

class Rename {
  hasFailed = false;
  readonly #from: string;
  readonly #to: string;
  readonly #session: object;

  constructor(from: string, to: string, session: object) {
    this.#from = from;
    this.#to = to;
    this.#session = session;
  }

  message(type: string | undefined, body: string): string {
    if (type === 'Q') return this.#sql(body, '');
    if (type === 'B') return this.#bind(body);
    if (type !== 'P') return body;
    return body.replace(
      /^([^\0]*)\0([^\0]*)/,
      (_, name: string, sql: string) => `${name}\0${this.#sql(sql, name)}`,
    );
  }

  #sql(sql: string, statement: string): string {
    parameters.get(this.#session)?.delete(statement);
    return sql.replace(TOKEN, (token, ...rest: unknown[]) => {
      const {
        before = '',
        name,
        asked,
        value,
        parameter,
        text,
      } = rest.at(-1) as Record<string, string | undefined>;
      // A column may be called so too.
      const isOfDatabase = /^database/i.test(before)
        ? /\b(create|drop|alter|on)\s+database\b/i
        : /\bcreate\s+database\b/i;
      if (name && this.#isFrom(name) && isOfDatabase.test(sql)) return `${before}"${this.#to}"`;
      if (value === this.#from) return `${asked}'${this.#to}'`;
      if (parameter) {
        if (!parameters.has(this.#session)) parameters.set(this.#session, new Map());
        parameters.get(this.#session)?.set(statement, Number(parameter));
      }
      const isRun = text && /^\s*do\b|\bexecute\b/i.test(sql);
      if (
        isRun &&
        [...text.matchAll(CHANGES_DATABASE)].some(([, each = '']) => this.#isFrom(each))
      ) {
        this.hasFailed = true;
      }
      return token;
    });
  }

  #bind(body: string): string {
    const [portal = '', statement = ''] = body.split('\0', 2);
    const number = parameters.get(this.#session)?.get(statement);
    if (number === undefined) return body;
    const bytes = Buffer.from(body, 'latin1');
    const formatsAt = portal.length + statement.length + 2;
    let at = formatsAt + 2 + 2 * bytes.readUInt16BE(formatsAt) + 2;
    for (let skipped = 1; skipped < number; skipped++) at += 4 + Math.max(0, bytes.readInt32BE(at));
    const given = int32(this.#from.length) + this.#from;
    if (!body.startsWith(given, at)) return body;
    return body.slice(0, at) + int32(this.#to.length) + this.#to + body.slice(at + given.length);
  }

  #isFrom(name: string): boolean {
    return (
      (name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : name.toLowerCase()) ===
      this.#from
    );
  }
}

function int32(value: number): string {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes.toString('latin1');
}
