import type { Claim, Slot } from '../model/claim';
import type { Watched } from '../model/settings';
import type { Blame } from '../support/messages';
import type { Endpoint, NetworkWatcher } from '../watch/network';
import type { Violations } from './violations';

/** Refuses the use of a resource's port to a file that does not hold the resource, or that slot of it. */
export class PortGuard implements NetworkWatcher {
  readonly #ports: Watched['guardedPorts'];
  /** The file's own claims, which it may not hold yet. */
  readonly #claims: readonly Claim[];
  readonly #slotsOf: (resource: string) => Slot[];
  readonly #violations: Violations;

  constructor(
    ports: Watched['guardedPorts'],
    claims: readonly Claim[],
    slotsOf: (resource: string) => Slot[],
    violations: Violations,
  ) {
    this.#ports = ports;
    this.#claims = claims;
    this.#slotsOf = slotsOf;
    this.#violations = violations;
  }

  connect({ port }: Endpoint): Error | undefined {
    const problem = port && this.#problemWith(port);
    if (!problem) return undefined;
    return this.#violations.fail(
      `This file connected to port ${port}${problem.text}`,
      problem.blame,
    );
  }

  /** The port reads as busy, and a file that goes on to listen on another was only looking for a free one. */
  listen({ port }: Endpoint): Error | undefined {
    if (port === undefined) return undefined;
    const problem = this.#problemWith(port);
    if (!problem) return void this.#violations.withdraw();
    const refusal = this.#violations.suspect(
      `This file listened on port ${port}${problem.text}`,
      problem.blame,
    );
    return Object.assign(refusal, { code: 'EADDRINUSE', syscall: 'listen', port });
  }

  #ownersOf(port: number): string[] {
    return this.#ports.filter(([guarded]) => guarded === port).map(([, resource]) => resource);
  }

  #problemWith(port: number): { text: string; blame: Blame } | undefined {
    const owners = this.#ownersOf(port);
    const slots = owners.flatMap(this.#slotsOf);
    if (owners.length === 0 || slots.some(({ ports }) => !ports?.others.includes(port))) {
      return undefined;
    }
    if (slots[0]) {
      const { resource, slot, ports, env, redirects = {} } = slots[0];
      const own = ports?.own ?? [];
      const variables = Object.keys(env).filter((name) =>
        own.some((each) => env[name]?.includes(String(each))),
      );
      const text =
        `, which belongs to another slot of "${resource}". This file has slot ${slot}, which has port ${own.join(' and ')}. ` +
        (variables.length > 0
          ? `Have it read ${variables.join(' or ')}.`
          : `Have it use port ${Object.keys(redirects).join(' or ')}, which is redirected there.`);
      return { text, blame: { cause: 'slot', resources: [resource] } };
    }
    const claimed = owners.find((owner) => this.#claims.some(({ resource }) => resource === owner));
    const text = claimed
      ? ` while it was loading, before it had its slot of "${claimed}". Its claim ` +
        `(@resource ${claimed}) begins at its first hook or test, because resources.${claimed}.preload is on. ` +
        'Move the use into beforeAll, or turn preload off.'
      : `, which belongs to "${owners.join('" and "')}", without claiming it. ` +
        `Add this to the file:\n\n/** @resource ${owners[0]} */`;
    const blame: Blame = claimed
      ? { cause: 'preload', resources: [claimed] }
      : { cause: 'no claim', resources: owners.slice(0, 1) };
    return { text, blame };
  }
}
