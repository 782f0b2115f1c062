/** From the logins that a recording shows to the config of a resource that has a server. */
import type { SeenLogin } from '../../model/recording';
import { fillIn } from '../../model/variables';
import { messageOf } from '../../support/errors';
import { isTrackedByGit } from '../../support/git';
import { accountIn, databaseIn } from '../../support/urls';
import type { RecordedLane, Service, Widening } from '../kind';
import { candidatesFor } from './candidates';
import { type Seen, variablesIn, variablesToSet } from './variables';

export interface ServerPlan {
  service: Service;
  /** The login whose database goes into `url`. */
  main: SeenLogin;
  logins: readonly SeenLogin[];
  /** The variable that the type sets unless it is told not to. Without one, only other programs get variables. */
  usualVariable?: string;
  /** Rejects if the runner could not make slots with this URL. */
  check(url: string): Promise<void>;
}

export function loginsOf(
  { type, defaultDatabase = '' }: Service,
  { target, files }: RecordedLane,
): SeenLogin[] {
  return files
    .flatMap((file) => file.logins)
    .filter((login) => login.type === type && target.kind === 'port' && login.port === target.port)
    .map((login) => ({ ...login, database: login.database || defaultDatabase }));
}

/** Tries the project's own logins on its server, and takes the first that may make slots. */
export async function resourceOnServer(
  lane: RecordedLane,
  plan: ServerPlan,
  entry: Widening['entry'],
): Promise<Widening | string> {
  const { service, main, logins, usualVariable = '' } = plan;
  const seen = variablesIn(logins);
  const problems: string[] = [];
  let isSecret = false;
  for (const { template, sources, spelt, doubt } of candidatesFor(
    service,
    lane,
    main,
    logins,
    seen,
  )) {
    const url = fillIn(template, (name) => new Map(seen).get(name), 'url');
    const problem = lane.mayLogIn
      ? await plan.check(url).then(() => undefined, messageOf)
      : undefined;
    // A server that the script or globalSetup starts is gone by now, so only the parallel run can
    // test the URL.
    if (
      problem !== undefined &&
      !(problem.includes('ECONNREFUSED') && isComplete(url, seen, service))
    ) {
      problems.push(problem);
      continue;
    }
    if (doubt) return doubt;
    // The config is going to be committed.
    if (spelt && !isTrackedByGit([spelt, encodeURIComponent(spelt)], lane.settings.rootDir)) {
      isSecret = true;
      continue;
    }

    // Code may add the database to a URL that names none, and only other programs need the variable.
    const isNeeded =
      (usualVariable !== '' && databaseIn(url) !== '') ||
      logins.some(({ isForeign }) => isForeign && !usualVariable) ||
      lane.files.some(({ uses }) => uses.some((use) => 'command' in use));
    const { [usualVariable]: usual, ...others } = isNeeded
      ? variablesToSet(service, main, seen, url, sources)
      : {};
    const env = { ...others, ...(usual && usual !== '{url}' && { [usualVariable]: usual }) };
    if (!usual && Object.keys(env).length === 0 && logins.some(({ isForeign }) => isForeign)) {
      return 'another program or a native driver uses it, with a URL that is not in an environment variable. Read the URL from a variable';
    }
    const port = /^\$\{[^}]+\}$|(?<=:)\$\{[^}]+\}(?=\/)/.exec(template)?.[0];
    const more = {
      url: template,
      ...(usualVariable && usual !== '{url}' && { envVar: false }),
      ...(Object.keys(env).length > 0 && { env }),
      ports: [port ?? main.port],
    };
    return {
      entry: { type: entry.type, ...more, ...entry },
      envFiles: sources.usedFiles,
      envOverride: sources.overrides,
    };
  }
  if (isSecret) {
    return 'its password is set in a file that git does not track. Put it in a variable, or in a .env file that the tests load';
  }
  // A login that worked but lacks a right is a more useful error than a wrong password.
  const problem = problems.find((each) => !each.startsWith('Could not connect')) ?? problems[0];
  return `none of the logins that the tests use can create copies: ${problem?.replace(/\. Check that.*/s, '')}`;
}

/** Without a server to ask, a URL that lacks a password will do only if the tests have none either. */
function isComplete(url: string, seen: Seen, { variables }: Service): boolean {
  return (
    accountIn(url).password !== '' ||
    !seen.some(
      ([name, value]) =>
        variables?.test(name) && (/PASS|PWD/i.test(name) || accountIn(value).password),
    )
  );
}
