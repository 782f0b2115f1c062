import { type Redirects, type Slot, slotVariable } from '../model/claim';
import type { Fingerprint, HookContext, Limit, Note } from '../model/hooks';
import { firstSlotOf, type Resource } from '../model/settings';
import { settlesWithin, unlessAborted } from '../support/async';
import { debug } from '../support/debug';
import type { Variables } from '../support/environment';
import { dropError, messageOf } from '../support/errors';
import { LanesError, warn, warnOnce } from '../support/messages';
import { asOwnWork } from '../support/own-work';
import { inStartFolder } from '../support/start';
import { plural } from '../support/text';
import { isPort } from '../support/urls';

/** A hook that was aborted may still be at work on its slot, so the slot is kept a little longer. */
const MAX_GRACE_MS = 5000;

export async function runHook(
  resource: Resource,
  name: 'setup' | 'teardown',
  slot: number,
  note: Note,
  stopping?: AbortSignal,
): Promise<void> {
  const hook = resource[name];
  if (hook) await runTimed(resource, name, slot, (context) => hook({ ...context, note }), stopping);
}

export async function runReset(
  resource: Resource,
  slot: number,
  testPath: string,
  stopping: AbortSignal,
): Promise<void> {
  const { reset } = resource;
  if (reset) {
    await runTimed(resource, 'reset', slot, (context) => reset({ ...context, testPath }), stopping);
  }
}

export async function takeFingerprint(
  resource: Resource,
  slot: number,
  stopping: AbortSignal,
): Promise<Fingerprint | undefined> {
  const hook = resource.standIns?.fingerprint;
  return hook && runTimed(resource, 'fingerprint', slot, hook, stopping);
}

/** Returns undefined if there is room for all slots. If the server cannot be asked, `setup` reports why. */
export async function tightestLimit(
  resource: Pick<Resource, 'name' | 'rootDir' | 'variable' | 'capacity' | 'standIns'>,
): Promise<Limit | undefined> {
  const { capacity, standIns } = resource;
  const limits = (await standIns?.limits?.(firstSlotOf(resource), capacity).catch(dropError)) ?? [];
  return limits.filter(({ slots }) => slots < capacity).sort((a, b) => a.slots - b.slots)[0];
}

/** Lowers the capacity to the number of slots that there is room for. */
export async function fitCapacity(resource: Resource): Promise<void> {
  const { name, capacity, unsetVariable } = resource;
  if (unsetVariable) {
    warnOnce(`${unsetVariable} is not set, so the test files of "${name}" run one at a time.`);
  }
  const limit = await tightestLimit(resource);
  if (!limit) return;
  const { slots, reason } = limit;
  resource.capacity = Math.max(1, slots);
  if (slots < 1) resource.fault ??= `There is no room for a slot of "${name}". ${reason}`;
  else warn(`"${name}" gets ${plural(slots, 'slot')} instead of ${capacity}. ${reason}`);
}

/** Throws if no file that claims the resource can run. */
export function checkResource({ fault }: Resource): void {
  if (fault !== undefined) throw new LanesError(fault);
}

/** What a file needs to know of a slot as it loads. */
export async function describeSlot(
  resource: Resource,
  slot: number,
  stopping?: AbortSignal,
): Promise<Pick<Slot, 'env' | 'type' | 'standIns'>> {
  const { standIns } = resource;
  return {
    env: await slotVariables(resource, slot, stopping),
    type: standIns?.type,
    standIns: standIns && (await runTimed(resource, 'env', slot, standIns.of, stopping)),
  };
}

export async function slotRedirects(
  resource: Resource,
  slot: number,
  stopping: AbortSignal,
): Promise<Redirects | undefined> {
  if (resource.redirect.length === 0) return undefined;
  const redirects: Record<number, number | 'auto'> = {};
  for (const [from, to] of resource.redirect) {
    const port =
      typeof to === 'function'
        ? Number(await runTimed(resource, 'redirect', slot, to, stopping))
        : Array.isArray(to)
          ? to[slot - 1]
          : to;
    if (port !== 'auto' && !isPort(port)) {
      throw new LanesError(
        `resources.${resource.name}.redirect.${from} must return a port, as in ({ slot }) => ${from} + slot.`,
      );
    }
    redirects[from] = port;
  }
  return redirects;
}

/** The slot's number, and whatever the resource's `env` adds. */
export async function slotVariables(
  resource: Resource,
  slot: number,
  stopping?: AbortSignal,
): Promise<Variables> {
  const { env = {} } = resource;
  const isTemplate = typeof env !== 'function';
  const given: unknown = isTemplate ? env : await runTimed(resource, 'env', slot, env, stopping);
  if (typeof given !== 'object' || given === null || Array.isArray(given)) {
    throw new LanesError(
      `resources.${resource.name}.env must return an object of variables, as in ({ slot }) => ({ PORT: 3000 + slot }).`,
    );
  }
  const variables = Object.entries(given)
    .filter(([, value]) => value !== undefined)
    .map(
      ([name, value]) =>
        [
          name,
          isTemplate ? String(value).replaceAll('{slot}', String(slot)) : String(value),
        ] as const,
    );
  return { ...Object.fromEntries(variables), [slotVariable(resource.name)]: String(slot) };
}

async function runTimed<T>(
  resource: Resource,
  name: string,
  slot: number,
  hook: (context: HookContext) => T,
  stopping = new AbortController().signal,
): Promise<Awaited<T>> {
  stopping.throwIfAborted();
  const { hookTimeout, rootDir, variable, allStandIns, followChildren } = resource;
  const failed = `The ${name} hook of "${resource.name}" failed on slot ${slot}`;
  const blame = { cause: 'slot', resources: [resource.name] } as const;
  debug.hook?.(`${name} of "${resource.name}" on slot ${slot}`);
  const timeout = new AbortController();
  const running = asOwnWork(() =>
    inStartFolder(async () =>
      hook({
        resource: resource.name,
        slot,
        rootDir,
        variable,
        allStandIns,
        followChildren,
        signal: timeout.signal,
      }),
    ),
  );
  if (!(await settlesWithin(unlessAborted(running, stopping), hookTimeout)) || stopping.aborted) {
    timeout.abort(stopping.reason);
    await settlesWithin(running, Math.min(hookTimeout, MAX_GRACE_MS));
    stopping.throwIfAborted();
    throw new LanesError(
      `${failed}: it timed out after ${hookTimeout} ms. If it needs longer, raise resources.${resource.name}.hookTimeout.`,
    ).blaming(blame);
  }
  try {
    return await running;
  } catch (error) {
    throw new LanesError(`${failed}: ${messageOf(error)}`, error).blaming(blame);
  }
}
