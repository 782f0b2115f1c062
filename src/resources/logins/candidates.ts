import type { SeenLogin } from '../../model/recording';
import { unique } from '../../support/collections';
import { accountIn, portIn } from '../../support/urls';
import type { RecordedLane, Service } from '../kind';
import { passwordsInCode } from './passwords';
import { Sources } from './sources';
import { DATABASE_NAME, isUrlOf, type Seen } from './variables';

export const PASSWORD = /PASS|PWD/i;
const USER = /USER|ROLE/i;
/** For each role. A server may lock one out after many wrong tries. */
const MAX_PASSWORDS = 3;

/** One way to spell the runner's own login. */
interface Candidate {
  template: string;
  sources: Sources;
  /** A password that it spells out. */
  spelt?: string;
}

/** Those that refer to variables come first, since a run reads them anew. */
export function* candidatesFor(
  service: Service,
  lane: RecordedLane,
  main: SeenLogin,
  logins: readonly SeenLogin[],
  seen: Seen,
): Iterable<Candidate> {
  const newSources = (): Sources => new Sources(lane.files, lane.environment, lane.settings);
  for (const [name] of seen.filter(([, value]) => isUrlOf(service, value, main))) {
    const sources = newSources();
    if (sources.use(name, new Map(seen).get(name) ?? '')) {
      yield { template: `\${${name}}`, sources };
    }
  }

  const users = unique([main, ...logins].map(({ user }) => user));
  const inVariables = seen.filter(([name, value]) => PASSWORD.test(name) && value !== '');
  for (const user of users) {
    // Of several passwords, first the one whose name begins as the user's does.
    const prefix =
      seen.find(([name, value]) => USER.test(name) && value === user)?.[0].split(USER)[0] ?? '';
    const likeliest = inVariables.toSorted(
      ([a], [b]) => Number(b.startsWith(prefix)) - Number(a.startsWith(prefix)),
    );
    for (const [name, value] of likeliest.slice(0, MAX_PASSWORDS)) {
      const sources = newSources();
      if (sources.use(name, value)) {
        yield {
          template: urlFor(service, { ...main, user }, `\${${name}}`, seen, sources),
          sources,
        };
      }
    }
    const sources = newSources();
    yield { template: urlFor(service, { ...main, user }, '', seen, sources), sources };
  }

  for (const user of users) {
    const inUrls = seen.filter(
      ([, value]) => portIn(value, service.ports) === main.port && accountIn(value).user === user,
    );
    const passwords = [
      ...inUrls.map(([, value]) => accountIn(value).password),
      ...inVariables.map(([, value]) => value),
      ...passwordsInCode({ ...main, user }, lane),
    ];
    for (const spelt of unique(passwords.filter(Boolean)).slice(0, MAX_PASSWORDS)) {
      const sources = newSources();
      yield {
        template: urlFor(service, { ...main, user }, encodeURIComponent(spelt), seen, sources),
        sources,
        spelt,
      };
    }
  }
}

/** It refers to a variable wherever a run can read one. */
function urlFor(
  { ports }: Service,
  { user, host, port, database }: SeenLogin,
  password: string,
  seen: Seen,
  sources: Sources,
): string {
  const part = (pattern: RegExp, actual: string): string | undefined => {
    const found = seen.find(
      ([name, value]) => pattern.test(name) && value === actual && sources.use(name, value),
    );
    return found && `\${${found[0]}}`;
  };
  const account =
    (user && (part(USER, user) ?? encodeURIComponent(user))) + (password && `:${password}`);
  return (
    `${Object.keys(ports)[0]}://${account && `${account}@`}` +
    `${part(/HOST/i, host) ?? (host.includes(':') ? `[${host}]` : host)}:${part(/PORT/i, String(port)) ?? port}` +
    `/${part(DATABASE_NAME, database) ?? encodeURI(database)}`
  );
}
