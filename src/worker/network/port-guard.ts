import type { Slot } from '../../common/claim';
import { LanesError } from '../../common/errors';
import type { FilePlan } from '../../protocol/runner-worker';
import type { Endpoint, NetworkWatcher } from './watch';

/** Refuses the use of a resource's port to a file that does not hold the resource, or that slot of it. */
export class PortGuard implements NetworkWatcher {
  readonly #plan: FilePlan;
  readonly #slotsOf: (resource: string) => Slot[];
  readonly #fail: (violation: LanesError) => void;
  #connected: LanesError | undefined;
  #listened: LanesError | undefined;

  constructor(
    plan: FilePlan,
    slotsOf: (resource: string) => Slot[],
    fail: (violation: LanesError) => void,
  ) {
    this.#fail = fail;
    this.#plan = plan;
    this.#slotsOf = slotsOf;
  }

  /** It fails the file even if the test swallows the error. */
  get violation(): LanesError | undefined {
    return this.#connected ?? this.#listened;
  }

  /** Many clients retry for ever, so the file is stopped at once. */
  connect({ port }: Endpoint): Error | undefined {
    const violation = this.#check('connected to', port);
    if (violation && !this.#connected) this.#fail((this.#connected = violation));
    return violation && new Error(violation.message);
  }

  /** The port reads as busy, and a file that goes on to listen on another was only looking for a free one. */
  listen({ port }: Endpoint): Error | undefined {
    const violation = this.#check('listened on', port);
    if (violation) this.#listened ??= violation;
    else if (port !== undefined) this.#listened = undefined;
    return (
      violation &&
      Object.assign(new Error(violation.message), { code: 'EADDRINUSE', syscall: 'listen', port })
    );
  }

  #ownersOf(port: number | undefined): string[] {
    return this.#plan.guardedPorts
      .filter(([guarded]) => guarded === port)
      .map(([, resource]) => resource);
  }

  #check(action: string, port: number | undefined): LanesError | undefined {
    const problem = port === undefined ? undefined : this.#problemWith(port);
    if (problem === undefined) return undefined;
    const message = `This file ${action} port ${port}${problem}`;
    const frames = (new Error().stack ?? '')
      .split('\n')
      .filter((line) => !line.includes(__dirname) && !/node:|[\\/]support[\\/]patch/.test(line));
    return new LanesError(message, { stack: frames.join('\n') });
  }

  #problemWith(port: number): string | undefined {
    const owners = this.#ownersOf(port);
    const slots = owners.flatMap(this.#slotsOf);
    if (owners.length === 0 || slots.some(({ ports }) => !ports?.others.includes(port))) {
      return undefined;
    }
    if (slots[0]) {
      const { resource, slot, ports, env } = slots[0];
      const own = ports?.own ?? [];
      const variables = Object.keys(env).filter((name) =>
        own.some((each) => env[name]?.includes(String(each))),
      );
      return (
        `, which belongs to another slot of "${resource}". It holds slot ${slot}, which has port ${own.join(' and ')}. ` +
        `Have it read ${variables.join(' or ')}.`
      );
    }
    const claimed = owners.find((owner) =>
      this.#plan.hold.slots.some(({ resource }) => resource === owner),
    );
    return claimed
      ? ` while it was loading, before it held "${claimed}". Its claim ` +
          `(@resource ${claimed}) begins at its first hook or test, because resources.${claimed}.preload is on. ` +
          'Move the use into beforeAll, or turn preload off.'
      : `, which belongs to "${owners.join('" and "')}", without holding it. ` +
          `Add this to the file:\n\n/** @resource ${owners[0]} */`;
  }
}
