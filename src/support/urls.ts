/** The one place that takes a URL apart. */
import { attempt } from './errors';

const MAX_PORT = 65535;
/** URLs are parsed by hand, since `new URL` rejects the socket and multi-host forms that `pg` takes. */
const PARTS =
  /^(?<server>(?<scheme>[a-z][\w+.:-]*):\/\/(?:[^?]*@)?(?<address>[^/?#]*))\/?(?<path>[^?]*)(?<query>\?.*)?$/is;
const NO_HOST = 'no-host.invalid';

/** For each scheme, the port of a URL that has none. */
export type DefaultPorts = Readonly<Record<string, number>>;

type Parts = Partial<Record<'server' | 'scheme' | 'address' | 'path' | 'query', string>>;

function partsOf(url: string): Parts {
  return PARTS.exec(url.trim())?.groups ?? {};
}

export function isPort(value: unknown): value is number {
  return Number.isInteger(value) && (value as number) >= 1 && (value as number) <= MAX_PORT;
}

/** The port in a number, in `host:port` or in a URL. */
export function portIn(text: string, defaults: DefaultPorts): number | undefined {
  const { scheme, address = text.trim().replace(/[/?#].*/s, '') } = partsOf(text);
  const digits = (scheme ? /:(\d+)$/ : /(?:^|:)(\d+)$/).exec(address)?.[1];
  const port = digits ? Number(digits) : defaults[scheme?.toLowerCase() ?? ''];
  return isPort(port) ? port : undefined;
}

/** The URL of a cluster may list several hosts. This gives one URL for each. */
export function urlsOfHosts(url: string): string[] {
  const { server = '', address = '' } = partsOf(url);
  const [start, end] = [
    server.slice(0, server.length - address.length),
    url.trim().slice(server.length),
  ];
  return address.split(',').map((host) => start + host + end);
}

export function hasSchemeOf(defaults: DefaultPorts, text: string): boolean {
  return Object.keys(defaults).some((scheme) => text.toLowerCase().startsWith(`${scheme}://`));
}

export function databaseIn(url: string): string {
  return decoded(partsOf(url).path ?? '');
}

/** The host, the user and the password, as far as the URL has them. */
export function accountIn(url: string): { host: string; user: string; password: string } {
  const { hostname = '', username = '', password = '' } = parseUrl(url.trim()) ?? {};
  const host = hostname.replace(NO_HOST, '').replace(/^\[(.*)\]$/, '$1') || 'localhost';
  return { host, user: decoded(username), password: decoded(password) };
}

function decoded(part: string): string {
  return attempt(() => decodeURIComponent(part)) ?? part;
}

/** Each `key=value`, as it is written. */
export function optionsIn(url: string): string[] {
  return (partsOf(url).query ?? '').slice(1).split('&').filter(Boolean);
}

/** The same URL, to another database. */
export function urlOf(url: string, database: string): string {
  const { server, query = '' } = partsOf(url);
  return server === undefined ? url : `${server}/${database}${query}`;
}

/** The same URL, to another port. */
export function withPort(url: string, port: number): string {
  const { server = '' } = partsOf(url);
  return `${server.replace(/:\d*$/, '')}:${port}${url.trim().slice(server.length)}`;
}

/** Host, port and database; never the credentials. */
export function describeServer(url: string): string {
  const parsed = parseUrl(url);
  return parsed ? parsed.host.replace(NO_HOST, '') + parsed.pathname : 'an invalid URL';
}

/** Returns undefined if a password with a reserved character may have spilled into the other parts. */
export function parseUrl(url: string): URL | undefined {
  // As for pg, the host may be left to `?host=`.
  const complete = url.replace('@/', `@${NO_HOST}/`);
  if (!URL.canParse(complete)) return undefined;
  const parsed = new URL(complete);
  const { pathname, search, hash } = parsed;
  const queryKeys = pathname === '' && !parsed.username ? search : search.replace(/=[^&]*/g, '');
  return `${pathname}${queryKeys}${hash}`.includes('@') ? undefined : parsed;
}
