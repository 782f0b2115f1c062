import type { SeenLogin } from '../../model/recording';
import { unique } from '../../support/collections';
import { accountIn, portIn } from '../../support/urls';
import type { RecordedLane, Service } from '../kind';
import { Sources } from '../sources';
import { type Part, Parts } from './parts';
import { passwordsInCode } from './passwords';
import { isUrlOf, type Seen } from './variables';

/** The most passwords to try for each role, since a server may lock a role out after many wrong ones. */
const MAX_PASSWORDS = 3;

/** One way to spell the runner's own login. */
interface Candidate {
  template: string;
  sources: Sources;
  /** A password that the URL contains in plain text. */
  spelt?: string;
  /** Why it may be wrong on another machine, although it works here. */
  doubt?: string | undefined;
}

/** The URLs to try. Those that refer to variables come first, since each run reads the variables again. */
export function* candidatesFor(
  service: Service,
  lane: RecordedLane,
  main: SeenLogin,
  logins: readonly SeenLogin[],
  seen: Seen,
): Iterable<Candidate> {
  const newSources = (): Sources => new Sources(lane.files, lane.environment, lane.settings);
  const urls = seen.filter(([, value]) => isUrlOf(service, value, main));
  const isRead = (name: string): boolean =>
    logins.some(
      ({ variables, unread, isForeign }) =>
        name in variables && (isForeign || !unread?.includes(name)),
    );
  function* wholeUrls(areRead: boolean): Iterable<Candidate> {
    for (const [name, value] of urls.filter(([name]) => isRead(name) === areRead)) {
      const sources = newSources();
      if (sources.use(name, value)) yield { template: `\${${name}}`, sources };
    }
  }
  const roles = unique([main, ...logins].map(({ user }) => user)).map((user) => {
    const login = { ...main, user };
    return { login, parts: new Parts(service, login, { seen, logins, modules: lane.modules }) };
  });

  yield* wholeUrls(true);
  for (const [name, url] of roles[0]?.parts.unsetUrls ?? []) {
    if (!isUrlOf(service, url, main)) continue;
    yield {
      template: `\${${name}:-${url}}`,
      sources: newSources(),
      spelt: accountIn(url).password,
    };
  }

  for (const { login, parts } of roles) {
    const unset = parts.unsetFor('password', '');
    const inVariables = parts
      .setFor('password')
      .filter(([name]) => !unset || !parts.isLikelier(unset, name));
    for (const [name, value] of inVariables.slice(0, MAX_PASSWORDS)) {
      const sources = newSources();
      if (sources.use(name, value)) yield urlFor(service, login, `\${${name}}`, parts, sources);
    }
    yield urlFor(service, login, unset ? `\${${unset}:-}` : '', parts, newSources());
  }

  for (const { login, parts } of roles) {
    const inUrls = seen.filter(
      ([, value]) =>
        portIn(value, service.ports) === main.port && accountIn(value).user === login.user,
    );
    const passwords = [
      ...inUrls.map(([, value]) => accountIn(value).password),
      ...parts.setFor('password').map(([, value]) => value),
      ...passwordsInCode(login, lane),
    ];
    for (const spelt of unique(passwords.filter(Boolean)).slice(0, MAX_PASSWORDS)) {
      const password = orDefault(parts.unsetFor('password', spelt), encodeURIComponent(spelt));
      yield { ...urlFor(service, login, password, parts, newSources()), spelt };
    }
  }
  // The tests may have got the URL through a test environment, whose reads of variables are not recorded.
  yield* wholeUrls(false);
}

/** Builds a URL that refers to a variable wherever a run can read one. */
function urlFor(
  { ports }: Service,
  login: SeenLogin,
  password: string,
  parts: Parts,
  sources: Sources,
): Candidate {
  const { user, host, port, database } = login;
  const spell = (part: Exclude<Part, 'password'>, literal: string): string => {
    const [name, value = ''] = parts.setFor(part)[0] ?? [];
    const unset = parts.unsetFor(part, String(login[part]));
    const isSet = name && !(unset && parts.isLikelier(unset, name)) && sources.use(name, value);
    return isSet ? `\${${name}}` : orDefault(unset, literal);
  };
  const account = (user && spell('user', encodeURIComponent(user))) + (password && `:${password}`);
  const template =
    `${Object.keys(ports)[0]}://${account && `${account}@`}` +
    `${spell('host', host.includes(':') ? `[${host}]` : host)}:${spell('port', String(port))}` +
    `/${spell('database', encodeURI(database).replaceAll('/', '%2F'))}`;
  const [first, second] = parts.setFor('host').map(([name]) => name);
  const doubt =
    first && second && parts.areTied(first, second)
      ? `its host could come from ${first} or from ${second}. Spell one of them differently, as 127.0.0.1 and localhost, and run this again`
      : undefined;
  return { template, sources, doubt };
}

function orDefault(variable: string | undefined, literal: string): string {
  return variable ? `\${${variable}:-${literal}}` : literal;
}
