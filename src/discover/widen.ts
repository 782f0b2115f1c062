/** Finds a way to give a lane several slots with no edit to its tests, or else says what is in the way. */
import type { Settings } from '../model/settings';
import { hasVariables, variablesFrom } from '../model/variables';
import { resourceOfType } from '../resources/entry';
import { tightestLimit } from '../resources/hooks';
import type { RecordedLane, Widening } from '../resources/kind';
import { allKinds, type TypeName } from '../resources/kinds';
import { capacityOf, type Choice } from './choices';
import type { Shared } from './findings/group';
import type { FoundResource } from './findings/resource';

type Project = Pick<
  RecordedLane,
  'settings' | 'environment' | 'configFolder' | 'modules' | 'mayLogIn'
>;

export async function widen(
  choice: Choice,
  { shared, ports }: FoundResource,
  capacity: number,
  project: Project,
): Promise<Choice> {
  const known = project.settings.resources.get(choice.name);
  if (known && known.capacity > 1) return choice;
  const way =
    known && (known.setup ?? known.reset ?? known.teardown ?? known.env ?? known.redirect[0])
      ? `it has hooks of its own, so set resources.${choice.name}.capacity yourself`
      : await wayToWiden(shared, capacity, { ...project, ports });
  if (
    typeof way !== 'string' &&
    way.entry.url &&
    !hasVariables(way.entry.url) &&
    ports.length === 0
  ) {
    return {
      ...choice,
      whyNarrow: 'its port changes from run to run. Have globalSetup put its URL in a variable',
    };
  }
  const fitted =
    typeof way === 'string' || !project.mayLogIn
      ? way
      : await withinLimits(choice.name, way, project);
  return typeof fitted === 'string'
    ? { ...choice, whyNarrow: fitted }
    : { ...choice, widening: fitted };
}

/** Lowers the number of slots to what there is room for on this machine. */
async function withinLimits(
  name: string,
  way: Widening,
  { settings, environment, configFolder }: Project,
): Promise<Widening | string> {
  const { entry, envFiles, envOverride } = way;
  const limit = await tightestLimit({
    name,
    capacity: entry.capacity,
    rootDir: configFolder,
    variable: variablesFrom([...settings.envFiles, ...envFiles], environment, envOverride),
    standIns: entry.type ? resourceOfType(entry.type as TypeName, entry).standIns : undefined,
  });
  if (!limit) return way;
  return limit.slots > 1
    ? { ...way, entry: { ...entry, capacity: limit.slots } }
    : `there is no room for more. ${limit.reason.replace(/\.$/, '')}`;
}

async function wayToWiden(
  shared: readonly Shared[],
  capacity: number,
  project: Project & Pick<RecordedLane, 'ports'>,
): Promise<Widening | string> {
  const [{ target, sightings, files }] = shared as [Shared];
  if (shared.length > 1) {
    return 'it covers several things that tests share. Give each of them a resource of its own';
  }
  const { through, use } = sightings.find((each) => each.through) ?? {};
  if (through === 'globalSetup') {
    return 'a server that globalSetup starts uses it too. Start that server in each file instead';
  }
  if (use && 'port' in use) {
    return (
      `its files call the server on ${use.host}:${use.port}, which runs outside Jest and would not use a copy. ` +
      `Start it in each file or, if it has no use for the database, give it a lane of its own: add "port-${use.port}": { "ports": ${use.port} } to resources in the lanes config`
    );
  }

  const lane = { target, uses: sightings, files, ...project };
  for (const kind of allKinds()) {
    const way = await kind.widen(lane, capacity);
    if (way) return way;
  }
  return "its socket's path is fixed. Have the tests take it from a variable that the resource's env sets for each slot";
}

/** Files that all wait in a lane with one slot never overlap, so copies would only cost time. */
export function withoutIdleCopies(choices: readonly Choice[], settings: Settings): Choice[] {
  const narrow = choices.filter((choice) => capacityOf(choice, settings) === 1);
  return choices.map((choice) => {
    const other = narrow.find(({ files }) => choice.files.every((path) => files.includes(path)));
    if (!other || !choice.widening?.entry.type) return choice;
    return {
      ...withoutCopies(
        choice,
        `while its files wait for "${other.name}". Give that lane slots or, if its files do not get in each other's way there, add "${other.name}" to discover.ignore. Then run this again`,
      ),
      waitsFor: other.name,
    };
  });
}

export function withoutCopies(choice: Choice, when: string): Choice {
  if (!choice.widening?.entry.type) return choice;
  return {
    ...choice,
    widening: undefined,
    preload: false,
    whyNarrow: `copies cannot help ${when}`,
  };
}
