/** Has the Node processes of a command load a module of ours, through NODE_OPTIONS. */
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { attempt } from './errors';
import { isWindows } from './system';

/** With Yarn's Plug'n'Play, this package can be read only once that has loaded. */
const AFTER_PNP = /^(.*\.pnp\.c?js"?(?: |$))?/;
const YARN = /[\\/]yarn(pkg|-[\w.-]+)?(\.c?js)?$/;

export class Preload {
  readonly #option: string;
  /** The variable that passes the option to the `node` shim. */
  readonly #variable: string;

  constructor(module: string) {
    // Next.js rewrites NODE_OPTIONS in this form, and joins the values of two `--require a` into one.
    this.#option = `--require=${/[\s"\\]/.test(module) ? JSON.stringify(module) : module}`;
    this.#variable = `JEST_LANES_LOAD_${basename(module, '.js').toUpperCase()}`;
  }

  /** What to set for a command. The option comes first, so that it loads before the user's modules. */
  variablesFor({ NODE_OPTIONS = '' }: NodeJS.ProcessEnv): Record<string, string> {
    const added = (before: string): string => `${before.replace(/\S$/, '$& ')}${this.#option} `;
    return { NODE_OPTIONS: NODE_OPTIONS.replace(AFTER_PNP, added) };
  }

  /**
   * The variables for a command that may overwrite NODE_OPTIONS. A `node` shim in `folder` comes
   * first on the PATH, adds the option again, and starts `node`, or else the next one on the PATH.
   * Windows needs `node`.
   */
  variablesWithShim(env: NodeJS.ProcessEnv, folder: string, node = ''): Record<string, string> {
    // Only the first process writes the shim, since another may be running it by then.
    attempt(() => {
      mkdirSync(folder);
      writeFileSync(join(folder, isWindows ? 'node.cmd' : 'node'), this.#shim(node), {
        mode: 0o755,
      });
    });
    const path = Object.keys(env).find((name) => name.toUpperCase() === 'PATH') ?? 'PATH';
    if (!env[path] || !existsSync(folder)) return this.variablesFor(env);
    return {
      ...this.variablesFor(env),
      ...{ [this.#variable]: this.#option, ...(isWindows && { [`${this.#variable}_NODE`]: node }) },
      [path]: folder + delimiter + env[path],
    };
  }

  /** Gives a process its variables back as they were meant. */
  removeFrom(env: NodeJS.ProcessEnv, folder?: string): void {
    const own = env.NODE_OPTIONS?.replaceAll(`${this.#option} `, '')
      .replace(this.#option, '')
      .trim();
    if (own) env.NODE_OPTIONS = own;
    else delete env.NODE_OPTIONS;
    if (folder && env.PATH) env.PATH = env.PATH.replace(folder + delimiter, '');
    for (const name of [this.#variable, `${this.#variable}_NODE`]) delete env[name];
  }

  /** Yarn puts a `node` of its own first on the PATH, which starts `process.execPath`. */
  shimInYarn(folder: string): void {
    const shim = join(folder, 'node');
    if (YARN.test(process.argv[1] ?? '') && existsSync(shim)) process.execPath = shim;
  }

  #shim(node: string): string {
    const option = this.#variable;
    // cmd.exe would read a path in this file in a legacy code page.
    if (isWindows) {
      return `@setlocal\r\n@set NODE_OPTIONS=%${option}% %NODE_OPTIONS%\r\n@"%${option}_NODE%" %*\r\n`;
    }
    const next = '"$(PATH="${PATH##*"${0%/*}:"}" command -v node)"';
    return `#!/bin/sh
case "$NODE_OPTIONS" in *"$${option}"*) ;; *) export NODE_OPTIONS="$${option} $NODE_OPTIONS" ;; esac
exec ${node ? `'${node.replaceAll("'", "'\\''")}'` : next} "$@"
`;
  }
}
