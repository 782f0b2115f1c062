import { basename, join } from 'node:path';
import { type Briefing, BRIEFING_VARIABLE } from '../../protocol/worker-child';
import { isFromElsewhere, isOwnWork, withoutMocks } from '../../support/own-work';
import { Preload } from '../../support/preload';
import { isWindows } from '../../support/system';
import { addToChildren } from '../../watch/children';
import { type Command, watchCommands } from '../../watch/processes';

const ON_NODE =
  /^(node|nodejs|npm|npx|pnpm|yarn|tsx|ts-node|babel-node|nest|.*\.[cm]?js)(\.exe|\.cmd)?$/;
/** A shell may set NODE_OPTIONS anew, on its command line or in a script. */
const MAY_DROP_PRELOAD = /NODE_OPTIONS|\.(ba)?sh\b/;
const PRELOAD = new Preload(join(__dirname, 'main.js'));
/** Another program may follow such an operator. */
const SHELL_OPERATOR = /^(&&|\|\|?|;)$/;

/**
 * Has each Node process and thread that starts from here load `main`, also through a shell, until the
 * returned function is called. `onForeign` hears of every other program.
 */
export function followChildren(
  briefing: () => Briefing,
  onForeign: (command: Command) => void,
  follows = (): boolean => !isOwnWork() && !isFromElsewhere(),
): () => void {
  const undo = [
    addToChildren(
      (env, line) => {
        if (!follows()) return undefined;
        return withoutMocks(() => {
          const told = briefing();
          // On Windows, a batch file that calls another, as the shim is, does not go on afterwards.
          const variables =
            !isWindows && MAY_DROP_PRELOAD.test(line)
              ? PRELOAD.variablesWithShim(env, join(told.folder, 'bin'))
              : PRELOAD.variablesFor(env);
          return { ...variables, [BRIEFING_VARIABLE]: JSON.stringify(told) };
        });
      },
      () => onForeign({ program: 'a worker thread', words: [], env: {} }),
    ),
    watchCommands((command) => {
      const { program, words } = command;
      const isNode = ON_NODE.test(program) || program === basename(process.execPath);
      if (!isNode || words.some((word) => SHELL_OPERATOR.test(word))) onForeign(command);
    }),
  ];
  return () => undo.reverse().forEach((restore) => restore());
}
