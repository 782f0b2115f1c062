/** Which script to follow when the user has named none. */
import { createInterface } from 'node:readline/promises';
import { configFileAbove } from '../config/locate';
import { keepsInBand } from '../jest/worker-flags';
import { LanesError } from '../support/messages';
import { nearestPackageFile, scriptsIn } from './launch/script';
import { commandLine } from './steps-left';
import { argsOf, JestRuns } from './write/jest-runs';

/** Such a script runs in band for a reason of its own, or never ends. */
const IS_NO_TEST_RUN = /debug|inspect|watch(?!man)/i;

/** The one that runs Jest in band. Nothing if that is `test`, or if none does by its arguments. */
export async function chooseScript(signal: AbortSignal): Promise<string | undefined> {
  // An earlier run may have taken `test` out of band, and the same command has to stay with it.
  if (configFileAbove(process.cwd())) return undefined;
  const names = scriptsInBand();
  if (names.length === 0 || names.includes('test')) return undefined;
  const name = names.length === 1 ? (names[0] as string) : await ask(names, signal);
  console.error(`Following the script "${name}", which runs Jest in band.`);
  return name;
}

function scriptsInBand(): string[] {
  const file = nearestPackageFile();
  if (!file) return [];
  const scripts = Object.entries(scriptsIn(file)).map(([name, text]) => ({ file, name, text }));
  const finder = new JestRuns(scripts);
  return scripts.flatMap((script) => {
    const [run, another] = finder.of(script);
    if (!run || another || !keepsInBand(argsOf(run))) return [];
    const isForLeaks = /handle|leak/i.test(script.name);
    const words = [script.name, script.text, ...argsOf(run)].join(' ');
    return isForLeaks || IS_NO_TEST_RUN.test(words) ? [] : script.name;
  });
}

async function ask(names: readonly string[], signal: AbortSignal): Promise<string> {
  const several = 'Several scripts run Jest in band.';
  const commands = names.map(
    (name) => `  ${commandLine('npx', 'jest-lanes', ...process.argv.slice(2), '--script', name)}`,
  );
  const refusal = new LanesError([`${several} Run one of these:`, ...commands].join('\n'));
  if (!process.stdin.isTTY || !process.stderr.isTTY) throw refusal;

  // Without `terminal`, Ctrl-C stays a signal.
  const lines = createInterface({ input: process.stdin, output: process.stderr, terminal: false });
  const list = names.map((name, index) => `  ${index + 1}. ${name}`);
  const answer = await lines
    .question([several, ...list, 'Which one should it follow? '].join('\n'), { signal })
    .finally(() => lines.close());
  const name = names[Number(answer) - 1] ?? names.find((each) => each === answer.trim());
  if (name === undefined) throw refusal;
  return name;
}
