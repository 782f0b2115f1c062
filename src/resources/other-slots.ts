/** What tells one slot of a resource from the others, as far as its `env` shows that. */
import { type Slot, type SlotPorts, slotVariable } from '../model/claim';
import type { Resource } from '../model/settings';
import { oneTo, unique } from '../support/collections';
import type { Variables } from '../support/environment';
import { orElse } from '../support/errors';
import { slotVariables } from './hooks';

/** Which of these variables of the slot have a different value on another slot. */
export async function slotSpecific(
  resource: Resource,
  { slot, env }: Slot,
  names: readonly string[],
): Promise<string[]> {
  const others = await variablesOfOthers(resource, slot);
  return names.filter((name) => others.some((variables) => variables[name] !== env[name]));
}

/** The guarded ports that the variables or redirects of other slots name, and those of this one do not. */
export async function portsOfSlots(
  resource: Resource,
  slot: number,
  variables: Variables,
): Promise<SlotPorts | undefined> {
  const portsIn = (given: Variables): number[] => {
    const numbers = Object.entries(given).flatMap(([name, value]) =>
      name === slotVariable(resource.name) ? [] : (value.match(/\d+/g) ?? []),
    );
    return resource.ports.filter((port) => numbers.includes(String(port)));
  };
  const named = resource.ports.length > 1 ? portsIn(variables) : [];
  const lists = resource.redirect.flatMap(([, to]) => (Array.isArray(to) ? [to] : []));
  const own = unique([...named, ...lists.flatMap((list) => list[slot - 1] ?? [])]);
  if (own.length === 0) return undefined;
  const others = [
    ...(named.length > 0 ? (await variablesOfOthers(resource, slot)).flatMap(portsIn) : []),
    ...lists.flat(),
  ];
  const allowed = [...own, ...resource.redirect.map(([from]) => from)];
  return { own, others: others.filter((port) => !allowed.includes(port)) };
}

/** `env` may work only on a slot that is set up. Such a slot counts as having no variables. */
function variablesOfOthers(resource: Resource, slot: number): Promise<Variables[]> {
  const others = oneTo(resource.capacity).filter((other) => other !== slot);
  return Promise.all(others.map((other) => slotVariables(resource, other).catch(orElse({}))));
}
