/** Finds a way to give a lane several slots with no edit to its tests, or else says what is in the way. */
import type { RecordedLane, Widening } from '../resources/kind';
import { allKinds } from '../resources/kinds';
import type { Choice } from './choices';
import type { Shared } from './findings/group';
import type { FoundResource } from './findings/resource';

type Project = Pick<RecordedLane, 'settings' | 'environment' | 'configFolder'>;

export async function widen(
  choice: Choice,
  { shared }: FoundResource,
  capacity: number,
  project: Project,
): Promise<Choice> {
  const known = project.settings.resources.get(choice.name);
  if (known && known.capacity > 1) return choice;
  const way =
    known && (known.setup ?? known.reset ?? known.teardown ?? known.env ?? known.redirect[0])
      ? `it has hooks of its own, so set resources.${choice.name}.capacity yourself`
      : await wayToWiden(shared, capacity, project);
  return typeof way === 'string' ? { ...choice, whyNarrow: way } : { ...choice, widening: way };
}

async function wayToWiden(
  shared: readonly Shared[],
  capacity: number,
  project: Project,
): Promise<Widening | string> {
  const [{ target, sightings, files }] = shared as [Shared];
  if (shared.length > 1) return 'it stands for several things, each of which needs its own name';
  if (sightings.some(({ isIndirect }) => isIndirect)) {
    return 'a server that globalSetup starts uses it too. Start that server in each file instead';
  }

  const lane = { target, uses: sightings, files, ...project };
  for (const kind of allKinds()) {
    const way = await kind.widen(lane, capacity);
    if (way) return way;
  }
  return "its socket's path is fixed. Have the tests take it from a variable that the resource's env sets for each slot";
}
