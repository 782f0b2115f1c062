import type { Server } from 'node:net';
import type { Slot } from '../common/claim';
import { LanesError } from '../common/errors';
import type { FilePlan } from '../protocol/runner-worker';
import type { Endpoint, NetworkWatcher } from './network';

/** Refuses the use of a resource's port to a file that does not hold the resource, or that slot of it. */
export class PortGuard implements NetworkWatcher {
  /** It fails the file even if the test swallows the error. */
  violation: LanesError | undefined;
  readonly #plan: FilePlan;
  readonly #slotsOf: (resource: string) => Slot[];
  readonly #servers = new Map<Server, number>();

  constructor(plan: FilePlan, slotsOf: (resource: string) => Slot[]) {
    this.#plan = plan;
    this.#slotsOf = slotsOf;
  }

  connect({ port }: Endpoint): Error | undefined {
    return this.#check('connected to', port);
  }

  listen({ port }: Endpoint, server: Server): Error | undefined {
    if (port !== undefined && this.#ownersOf(port).length > 0) this.#servers.set(server, port);
    return this.#check('listened on', port);
  }

  /** Closes the servers that still listen on a guarded port, and returns their ports. */
  closeLeakedServers(): number[] {
    const leaked = [...this.#servers].filter(([server]) => server.listening);
    for (const [server] of leaked) server.close();
    return leaked.map(([, port]) => port);
  }

  #ownersOf(port: number | undefined): string[] {
    return this.#plan.guardedPorts
      .filter(([guarded]) => guarded === port)
      .map(([, resource]) => resource);
  }

  #check(action: string, port: number | undefined): Error | undefined {
    const problem = port === undefined ? undefined : this.#problemWith(port);
    if (problem === undefined) return undefined;
    const message = `This file ${action} port ${port}${problem}`;
    const frames = (new Error().stack ?? '')
      .split('\n')
      .filter((line) => !line.includes(__dirname) && !/node:|[\\/]support[\\/]patch/.test(line));
    this.violation ??= new LanesError(message, { stack: frames.join('\n') });
    return new Error(message);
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
