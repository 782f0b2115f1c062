import type { OutsideUse, Target } from '../../model/recording';
import { portOf, serviceOn } from '../../resources/ports';
import type { SuiteRecord } from '../suite';
import { portTarget } from './group';

/** The servers that `globalSetup` started, and the variables that it set. */
export class GlobalSetup {
  /** All environment variables, as `globalSetup` has left them. */
  readonly environment: NodeJS.ProcessEnv;
  readonly #servers: OutsideUse[];
  /**
   * What its processes sent while the test files ran. A migration that ran earlier does not link a
   * server to a database.
   */
  readonly #sent: OutsideUse[];
  readonly #saved: OutsideUse[];
  readonly #variables: [name: string, value: string][];

  constructor({
    outside,
    files,
    environment,
  }: Pick<SuiteRecord, 'outside' | 'files' | 'environment'>) {
    this.environment = environment;
    const firstFileAt = files[0]?.startedAt ?? 0;
    this.#servers = outside.filter(({ kind }) => kind === 'listen');
    this.#sent = outside.filter(({ kind, at }) => kind === 'send' && at >= firstFileAt);
    this.#saved = outside.filter(({ kind, at }) => kind === 'save' && at < firstFileAt);
    this.#variables = Object.entries(environment).flatMap(([name, value = '']) =>
      value === process.env[name] || name.startsWith('JEST_') ? [] : [[name, value]],
    );
  }

  /** Everything that the server on this port uses, directly or through other servers. */
  tiesOf(target: Target, passed: readonly number[] = []): Target[] {
    const { pid } = this.#serverOn(target) ?? {};
    if (pid === undefined || passed.includes(pid)) return [];
    const used = this.#sent.filter((use) => use.pid === pid).map(portTarget);
    const others = used.filter((other) => this.#serverOn(other)?.pid !== pid);
    return [...new Map(others.map((other) => [JSON.stringify(other), other])).values()].flatMap(
      (other) => {
        const further = this.tiesOf(other, [...passed, pid]);
        return further.length > 0 ? further : [other];
      },
    );
  }

  /** The variable in which it has exported a port. */
  variableFor(port: number): string | undefined {
    return this.#variables.find(([, value]) => portOf(value) === port)?.[0];
  }

  /** A port that `globalSetup` passes on in a file is assumed to be different in the next run. */
  isRandom(port: number): boolean {
    const picked = [...this.#servers.filter(({ isRandom }) => isRandom), ...this.#saved];
    return !serviceOn(port) && picked.some((use) => use.port === port);
  }

  hasStarted(target: Target): boolean {
    return this.#serverOn(target) !== undefined;
  }

  #serverOn(target: Target): OutsideUse | undefined {
    const isLocal = target.kind === 'port' && target.host === 'localhost';
    return isLocal ? this.#servers.find(({ port }) => port === target.port) : undefined;
  }
}
