/** The passwords that a project's own files give for its test server. */
import { readFileSync } from 'node:fs';
import type { SeenLogin } from '../../model/recording';
import { unique } from '../../support/collections';
import { attempt } from '../../support/errors';
import { accountIn } from '../../support/urls';
import type { RecordedLane } from '../kind';

const SOURCE = /\.([cm]?[jt]sx?|json|ya?ml|toml)$/;
const SKIPPED = /[\\/](package-lock\.json|pnpm-lock\.yaml|\.cache[\\/].*)$/;
const URL_WITH_PASSWORD = /[a-z]+:\/\/[^\s:/'"`]*:[^\s'"`@]+@[^\s'"`/]+/g;
/** Matches a password after a key that says so, or after the user in a list of arguments. */
const LITERAL =
  /(?:pass|pwd)\w*['"]?\s*[:=][^\n'"`,]*(['"`])(.+?)\1|(['"])(\w+)\3\s*,\s*(['"])(.+?)\5/gi;
/** A password further than this from the server's other settings probably belongs to a user in a test. */
const NEAR = 300;

/** Looks only in files that the tests have loaded or read, since any other may have the passwords of production. */
export function passwordsInCode(
  { user, database, port }: SeenLogin,
  { modules, files }: Pick<RecordedLane, 'modules' | 'files'>,
): string[] {
  const read = files.flatMap(({ uses }) =>
    uses.flatMap((use) => (use.kind === 'read' ? use.path : [])),
  );
  const settings = [user, database, String(port)].filter((text) => text.length > 1);
  const found = unique([...modules, ...read])
    .filter((path) => SOURCE.test(path) && !SKIPPED.test(path))
    .flatMap((path) => {
      const text = attempt(() => readFileSync(path, 'utf8')) ?? '';
      const settingsNear = (at: number): number =>
        settings.filter((each) => text.slice(Math.max(0, at - NEAR), at + NEAR).includes(each))
          .length;
      const inUrls = [...text.matchAll(URL_WITH_PASSWORD)].map(({ 0: url, index }) => ({
        password: accountIn(url.replace(/@.*/, '@host')).password,
        rank: settingsNear(index),
      }));
      // One argument's end may be the next one's start.
      const literals = [...text.matchAll(new RegExp(`(?=${LITERAL.source})`, 'gi'))].map(
        (match) => ({
          password: match[2] ?? (match[4] === user ? match[6] : undefined) ?? '',
          rank: settingsNear(match.index),
        }),
      );
      return [...inUrls, ...literals].filter(({ password, rank }) => password && rank > 0);
    });
  return unique(found.sort((a, b) => b.rank - a.rank).map(({ password }) => password));
}
