import { accountIn, databaseIn, hasSchemeOf, portIn } from '../../support/urls';
import type { Command } from '../../watch/processes';
import type { HolderView, Service } from '../kind';

/** We cannot see what another program or a native driver sends, but we can see the URL that it is given. */
export function recogniseForeign(
  { type, ports, foreignClients }: Service,
  { program, words, env }: Command,
  holder: HolderView,
): void {
  const isUrl = (text: string | undefined): text is string =>
    text !== undefined && hasSchemeOf(ports, text);
  const named = words
    .flatMap((word) => env[/^\$\{?(\w+)\}?$/.exec(word)?.[1] ?? ''] ?? word)
    .filter(isUrl);
  const usual = foreignClients?.test(program)
    ? [env.DATABASE_URL, ...Object.values(env)].filter(isUrl)
    : [];
  const url = named[0] ?? usual[0];
  const port = url && portIn(url, ports);
  if (!port) return;
  const { host, user } = accountIn(url);
  holder.recognise?.({ type, user, database: databaseIn(url), isForeign: true }, { host, port });
}
