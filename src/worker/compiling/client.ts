/** Stands in for ts-jest in a process that runs test files, so that it need not load TypeScript. */
import fs from 'node:fs';
import { join } from 'node:path';
import {
  createTsJest,
  standInForTsJest,
  type TransformOptions,
  type TsJest,
} from '../../jest/ts-jest';
import {
  type Answer,
  type CompilerAddress,
  digestOf,
  Exchange,
  idOf,
  type Job,
  unitName,
} from '../../protocol/compiler';
import { block, ignore, now } from '../../support/async';
import { attempt } from '../../support/errors';
import { hashOf } from '../../support/hash';
import { lazy } from '../../support/lazy';
import { warn } from '../../support/messages';
import { withoutMocks } from '../../support/own-work';
import { identify } from '../../support/system/process-tree';

const POLL_MS = 2;
const CHECK_EVERY_MS = 1000;
/** The compiler counts as hung if it answers nobody for this long. Its first answer takes as long as `tsc` does. */
const TIMEOUT_MS = Number(process.env.JEST_LANES_COMPILER_TIMEOUT) || 120_000;
const GIVE_UP = 'give up';

/**
 * Uses the shared compiler until the returned function is called. `start` is for the runner's own
 * process, which cannot hear a request while it waits.
 */
export function useSharedCompiler(
  address: CompilerAddress,
  start: () => void = ignore,
): () => void {
  const client = new Client(address, start);
  return standInForTsJest(address.transformers, (transformer, options) =>
    standIn(
      client,
      lazy(() => withoutMocks(() => createTsJest(transformer, options))),
    ),
  );
}

type Arguments = [text: string, path: string, options: TransformOptions];

function standIn(client: Client, own: () => TsJest): TsJest {
  const keyOf = (isAsync: boolean, ...args: Arguments): string | undefined => {
    const [, path, { configString, instrument }] = args;
    const { output = '', error } = client.answerFor(...args) ?? {};
    // Jest caches nothing under the key of an error.
    const result = error && (isAsync || !output) ? error.message : output;
    return result && hashOf(result, path, configString, String(instrument));
  };
  const compiled = (isAsync: boolean, ...args: Arguments): { code: string } | undefined => {
    const answer = client.answerFor(...args);
    if (answer?.error && (isAsync || !answer.output)) {
      throw Object.assign(new Error(answer.error.message), answer.error, { stack: '' });
    }
    const code = answer && client.outputOf(answer);
    return code === undefined ? undefined : { code };
  };
  return {
    getCacheKey: (...args) => keyOf(false, ...args) || own().getCacheKey(...args),
    getCacheKeyAsync: async (...args) => keyOf(true, ...args) || own().getCacheKeyAsync(...args),
    process: (...args) => compiled(false, ...args) ?? own().process(...args),
    processAsync: async (...args) => compiled(true, ...args) ?? own().processAsync(...args),
  };
}

class Client {
  readonly #stores: CompilerAddress['stores'];
  readonly #exchange: Exchange;
  readonly #start: () => void;
  readonly #answers = new Map<string, Answer>();
  readonly #pids: number[] = [];

  constructor({ folder, stores }: CompilerAddress, start: () => void) {
    this.#stores = stores;
    this.#exchange = new Exchange(folder);
    this.#start = start;
  }

  /** Blocks until the compiler answers. Returns undefined if this process has to compile the file itself. */
  answerFor(
    ...[text, path, { config, transformerConfig, supportsStaticESM }]: Arguments
  ): Answer | undefined {
    const job = {
      unit: unitName(config.id, transformerConfig),
      path,
      isEsm: supportsStaticESM === true,
      text,
    };
    if (!(job.unit in this.#stores)) return undefined;
    const id = idOf(job);
    // A test may have mocked `fs`, or emptied the temporary folder.
    return this.#answers.get(id) ?? withoutMocks(() => attempt(() => this.#ask(id, job)));
  }

  /** Returns undefined if the output is missing from the cache, or damaged. */
  outputOf({ unit, output }: Answer): string | undefined {
    const read = (): string =>
      fs.readFileSync(join(this.#stores[unit] ?? '', output ?? ''), 'utf8');
    const code = output && withoutMocks(() => attempt(read));
    return digestOf(code) === output ? code : undefined;
  }

  #ask(id: string, job: Job): Answer | undefined {
    this.#catchUp();
    if (this.#answers.has(id) || this.#exchange.hasAnyone(GIVE_UP)) return this.#answers.get(id);
    this.#exchange.add('requests', [job]);
    this.#start();
    for (let [heardAt, checkedAt] = [now(), now()]; !this.#answers.has(id);) {
      block(POLL_MS);
      if (this.#catchUp()) heardAt = now();
      if (now() - Math.max(heardAt, checkedAt) < CHECK_EVERY_MS) continue;
      checkedAt = now();
      if (this.#hasFailed(checkedAt - heardAt)) return undefined;
    }
    return this.#answers.get(id);
  }

  /** Whether there were any new answers. */
  #catchUp(): boolean {
    const answers = this.#exchange.news('answers');
    for (const answer of answers) this.#answers.set(answer.id, answer);
    return answers.length > 0;
  }

  #hasFailed(silentMs: number): boolean {
    this.#pids.push(...this.#exchange.news('pids'));
    const problem = this.#pids.some((pid) => !identify(pid))
      ? 'has ended'
      : silentMs > TIMEOUT_MS && `has not answered for ${Math.round(silentMs / 1000)} s`;
    if (problem && this.#exchange.isFirstTo(GIVE_UP)) {
      warn(
        `The process that compiles TypeScript ${problem}, so each worker now compiles for itself. To do without it, set sharedCompiler: false.`,
      );
    }
    return problem !== false || this.#exchange.hasAnyone(GIVE_UP);
  }
}
