import { stripVTControlCharacters } from 'node:util';
import { withoutPasswords } from '../support/passwords';
import { shown } from '../support/paths';
import { plural } from '../support/text';
import type { Answer } from './launch/order';
import type { FileResult } from './results-reporter';

/** Without a terminal, progress is printed this many times in a run. */
const STEPS = 4;
const MIN_FILES_FOR_STEPS = 8;
const SHOWN_FAILURES = 8;

export function hasFailed({ tests }: FileResult): boolean {
  return Object.values(tests).includes('failed');
}

/** The first line that says what went wrong. */
export function causeOf({ message }: FileResult): string {
  const lines = stripVTControlCharacters(message)
    .split('\n')
    .map((line) => line.trim());
  return withoutPasswords(lines.find((line) => line && !line.startsWith('●')) ?? '');
}

let runs = 0;

/** Says what `discover` is doing between two runs of the suite. */
export function announce(phase: string): void {
  process.stderr.write(`${phase} (${plural(runs, 'run')} so far)\n`);
}

/** Shows how far one run of the suite has come, and its failures, on stderr. */
export class Progress {
  #done = 0;
  #total = 0;
  #failed = 0;

  constructor(title: string) {
    this.#say(`${title} (run ${++runs})`);
  }

  note(line: Answer): void {
    if ('total' in line) this.#total = line.total;
    if (!('path' in line)) return;
    const step = (): number => Math.floor((STEPS * this.#done) / this.#total);
    const before = step();
    this.#done++;
    if (hasFailed(line) && ++this.#failed <= SHOWN_FAILURES) {
      this.#say(`  FAIL ${shown(line.path)}: ${causeOf(line)}`);
    }
    const count = `  ${this.#done} of ${this.#total} files${this.#failed > SHOWN_FAILURES ? `, ${this.#failed} failed` : ''}`;
    if (process.stderr.isTTY) process.stderr.write(`\r${count}`);
    else if (step() > before && this.#total >= MIN_FILES_FOR_STEPS) this.#say(count);
  }

  end(): void {
    if (process.stderr.isTTY) process.stderr.write('\r\x1b[K');
  }

  #say(line: string): void {
    this.end();
    process.stderr.write(`${line}\n`);
  }
}
