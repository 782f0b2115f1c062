import type { Fingerprint } from '../../model/hooks';
import { IN_WORKERS_VARIABLE, USAGE_LOG_VARIABLE } from '../../model/recording';
import type { Resource } from '../../model/settings';
import { takeFingerprint } from '../../resources/hooks';
import { withTimeout } from '../../support/async';
import { getOrCreate } from '../../support/collections';
import { dropError, messageOf } from '../../support/errors';
import { LanesError, warn, warnOnce } from '../../support/messages';
import { aFew } from '../../support/text';

const SHOWN_CHANGES = 5;

/**
 * Notices that an original has changed during a run on its copies. It relies on none of the patches
 * that send a test to its slot, so it also catches whatever gets past them.
 */
export class Originals {
  readonly #taken = new Map<string, { resource: Resource; taking: Promise<Fingerprint | void> }>();

  /** Takes the resource's fingerprint along with the setup of its first slot. */
  async aroundSetup(
    resource: Resource,
    slot: number,
    stopping: AbortSignal,
    setUp: () => Promise<void>,
  ): Promise<void> {
    // If the server cannot be reached, the setup has the better message.
    if (resource.standIns?.migrates) await this.#take(resource, slot, stopping).catch(dropError);
    await setUp();
    await this.#take(resource, slot, stopping).catch((error: unknown) => {
      stopping.throwIfAborted();
      warnOfNoCheck(resource, error);
    });
  }

  /** Warns of each original that has changed, or gives an error for it if that is to fail the run. */
  async check(): Promise<LanesError[]> {
    const checks = [...this.#taken.values()].map(async ({ resource, taking }) => {
      const changes = await withTimeout(
        async () => (await taking)?.changes(),
        resource.hookTimeout,
      ).catch((error: unknown) => warnOfNoCheck(resource, error));
      return changes?.length ? report(resource, changes) : [];
    });
    return (await Promise.all(checks)).flat();
  }

  async #take(resource: Resource, slot: number, stopping: AbortSignal): Promise<void> {
    if (resource.onOriginalChange === 'ignore') return;
    const { taking } = getOrCreate(this.#taken, resource.name, () => ({
      resource,
      taking: takeFingerprint(resource, slot, stopping),
    }));
    await taking.catch((error: unknown) => {
      this.#taken.delete(resource.name);
      throw error;
    });
  }
}

function report({ name, onOriginalChange }: Resource, changes: readonly string[]): LanesError[] {
  const problem =
    `The original of "${name}" changed during this run: ${aFew(changes, SHOWN_CHANGES, '; ')}.\n` +
    'The runner cannot tell who changed it. If a test did so through another program or a native addon, ' +
    `give that the slot through resources.${name}.env. If it was something else, such as a development server, ` +
    `set resources.${name}.onOriginalChange to 'ignore'.`;
  // If a test has reached an original, `discover` must not accept the configuration. So the
  // parallel run fails.
  const { [IN_WORKERS_VARIABLE]: isProof, [USAGE_LOG_VARIABLE]: isRecording } = process.env;
  if (isProof || (onOriginalChange === 'fail' && !isRecording)) {
    return [new LanesError(problem).blaming({ cause: 'original', resources: [name] })];
  }
  warn(problem);
  return [];
}

function warnOfNoCheck({ name }: Resource, error: unknown): void {
  warnOnce(`Could not check whether the original of "${name}" changes: ${messageOf(error)}`);
}
