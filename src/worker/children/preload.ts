/** How a child comes to load `main`, and how it then gets its variables back as they were meant. */
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { attempt } from '../../support/errors';
import { isWindows } from '../../support/system';

/** First, so that it comes before what the user has loaded. */
const OPTION = `--require ${JSON.stringify(join(__dirname, 'main.js'))} `;
const OPTION_VARIABLE = 'JEST_LANES_CHILD_OPTION';
/** A shell may set NODE_OPTIONS anew, on its command line or in a script. */
const MAY_DROP_IT = /NODE_OPTIONS|\.(ba)?sh\b/;

/** A `node` that comes first on the PATH. It adds the option again, and starts the `node` that comes next. */
const SHIM = `#!/bin/sh
own="\${0%/*}:"
case "$PATH" in *"$own"*) PATH="\${PATH%%"$own"*}\${PATH#*"$own"}" ;; esac
case "$NODE_OPTIONS" in *"$${OPTION_VARIABLE}"*) ;; *) export NODE_OPTIONS="$${OPTION_VARIABLE}$NODE_OPTIONS" ;; esac
exec node "$@"
`;

/** What to set for a command. `folder` lasts as long as the file that starts it. */
export function preloadVariables(
  { NODE_OPTIONS = '', PATH }: NodeJS.ProcessEnv,
  line: string,
  folder: string,
): Record<string, string> {
  const variables = { NODE_OPTIONS: OPTION + NODE_OPTIONS };
  if (!PATH || !MAY_DROP_IT.test(line) || !writeShim(join(folder, 'bin'))) return variables;
  return { ...variables, [OPTION_VARIABLE]: OPTION, PATH: join(folder, 'bin') + delimiter + PATH };
}

export function removePreloadVariables(env: NodeJS.ProcessEnv, folder: string): void {
  const own = env.NODE_OPTIONS?.replace(OPTION, '');
  if (own) env.NODE_OPTIONS = own;
  else delete env.NODE_OPTIONS;
  if (env[OPTION_VARIABLE] && env.PATH) {
    env.PATH = env.PATH.replace(join(folder, 'bin') + delimiter, '');
  }
  delete env[OPTION_VARIABLE];
}

/** Not on Windows, where a batch file that calls another does not go on afterwards. */
function writeShim(folder: string): boolean {
  if (isWindows) return false;
  // Only the first to come writes it, since another process may be running it by then.
  attempt(() => {
    mkdirSync(folder);
    writeFileSync(join(folder, 'node'), SHIM, { mode: 0o755 });
  });
  return existsSync(folder);
}
