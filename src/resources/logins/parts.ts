/**
 * Which variable gave each part of a login. Equal values prove little, since a laptop has every server on
 * localhost. So the names decide: variables of one connection share a prefix, such as DB in DB_HOST.
 */
import { readFileSync } from 'node:fs';
import type { SeenLogin } from '../../model/recording';
import { sum, unique } from '../../support/collections';
import { attempt } from '../../support/errors';
import { lazy } from '../../support/lazy';
import { escapeRegExp } from '../../support/text';
import type { Service } from '../kind';
import { DATABASE_NAME, type Seen } from './variables';

const PARTS = {
  host: /HOST(NAME)?/i,
  port: /PORT/i,
  user: /USER_?(NAME)?|ROLE/i,
  password: /PASS(WORD|WD)?|PWD/i,
  database: DATABASE_NAME,
};
export type Part = keyof typeof PARTS;

/** How far after a variable's name the code may have its default. */
const MAX_DISTANCE = 60;
/** More than all other votes together. */
const DECISIVE = 8;

/** `DB` for DB_HOST, DB_NAME and DB_DATABASE, and `PG` for PGHOST. */
function prefixOf(name: string): string {
  return name
    .toUpperCase()
    .replace(/HOST(NAME)?|PORT|USER_?(NAME)?|ROLE|PASS(WORD|WD)?|PWD|NAME/, '')
    .replaceAll('_', '')
    .replace(/(?<=.)(DATABASE|DB)$/, '');
}

export class Parts {
  readonly #service: Service;
  readonly #login: SeenLogin;
  readonly #seen: Seen;
  readonly #unset: string[];
  readonly #code: () => string[];

  /** `logins` are all those to the server, and `modules` the project's own. */
  constructor(
    service: Service,
    login: SeenLogin,
    {
      seen,
      logins,
      modules,
    }: { seen: Seen; logins: readonly SeenLogin[]; modules: readonly string[] },
  ) {
    this.#service = service;
    this.#login = login;
    this.#seen = seen.filter(([, value]) => value !== '');
    this.#unset = unique(logins.flatMap(({ unset = [] }) => unset));
    this.#code = lazy(() => modules.map((path) => attempt(() => readFileSync(path, 'utf8')) ?? ''));
  }

  /** The variables that are set and could have given this part, the likeliest first. */
  setFor(part: Part): Seen {
    const isIt = ([, value]: Seen[0]): boolean =>
      part === 'password' || value === String(this.#login[part]);
    const values = new Map(this.#seen.filter(isIt));
    return this.#ranked(part, [...values.keys()]).map((name) => [name, values.get(name) ?? '']);
  }

  /** A variable that is not set here, and whose default in the code is this value. */
  unsetFor(part: Part, value: string): string | undefined {
    // A wrong database would leave the real one shared, whereas a wrong host or password fails the run.
    const isOfClient = (name: string): boolean =>
      part !== 'database' && this.#service.clientVariables?.test(name) === true;
    return this.#ranked(part, this.#unset).find(
      (name) => value === '' || this.#defaultOf(name, escapeRegExp(value)) || isOfClient(name),
    );
  }

  /** Each variable that is not set here, with the URL that the code falls back on. */
  get unsetUrls(): Seen {
    return this.#unset.flatMap((name): Seen => {
      const url = this.#defaultOf(name, '\\w+://[^\\s\'"`{}]+');
      return url ? [[name, url]] : [];
    });
  }

  /** Whether nothing shows which of two variables is meant. */
  areTied(a: string, b: string): boolean {
    return this.#likelihood(a) === this.#likelihood(b);
  }

  isLikelier(a: string, b: string): boolean {
    return this.#likelihood(a) > this.#likelihood(b);
  }

  #ranked(part: Part, names: readonly string[]): string[] {
    return names
      .filter((name) => PARTS[part].test(name) && this.#likelihood(name) > 0)
      .sort((a, b) => this.#likelihood(b) - this.#likelihood(a));
  }

  /** Scores a variable. Its name, and each variable with the same prefix, count for or against it. */
  #likelihood(name: string): number {
    const prefix = prefixOf(name);
    const vote = (part: keyof SeenLogin & Part, ifSame: number, ifOther: number): number => {
      const values = this.#seen.flatMap(([each, value]) =>
        PARTS[part].test(each) && prefixOf(each) === prefix ? value : [],
      );
      return values.includes(String(this.#login[part])) ? ifSame : values.length && ifOther;
    };
    const isPassword = PARTS.password.test(name);
    const isNamedAfterUser = prefix !== '' && this.#login.user.toUpperCase().endsWith(prefix);
    return sum([
      this.#service.variables?.test(name) ? 2 : 0,
      vote('port', 2, -DECISIVE),
      vote('database', 2, -1),
      // Two roles have one host, and may even have one password.
      isPassword ? vote('user', DECISIVE, -1) : vote('user', 1, 0),
      isPassword && isNamedAfterUser ? DECISIVE : 0,
    ]);
  }

  /** Finds a default in the code, as in `process.env.DB_HOST ?? 'localhost'`. */
  #defaultOf(name: string, value: string): string | undefined {
    const pattern = new RegExp(
      `\\b${escapeRegExp(name)}\\b[^;{}]{0,${MAX_DISTANCE}}?(?:\\|\\||\\?\\?|[=(]|['"],)\\s*['"\`]?(${value})(?![\\w.-])`,
    );
    return this.#code()
      .map((text) => pattern.exec(text)?.[1])
      .find(Boolean);
  }
}
