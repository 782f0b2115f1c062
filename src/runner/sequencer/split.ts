import { getOrCreate, groupBy, sum } from '../../support/collections';

export interface ShardItem {
  /** The same on every machine, and different for each item. */
  readonly key: string;
  readonly weight: number;
  readonly lanes: readonly string[];
}

interface Bundle<T> extends ShardItem {
  readonly items: readonly T[];
}

/** Deals the items out to the shards. The result depends on neither their order nor the locale. */
export function split<T extends ShardItem>(
  items: readonly T[],
  shardCount: number,
  keepLanes: boolean,
): T[][] {
  const shards = Array.from({ length: shardCount }, () => ({
    items: [] as T[],
    total: 0,
    byLane: new Map<string, number>(),
  }));
  const bundles = keepLanes
    ? bundleLanes(items)
    : items.map((item) => ({ ...item, items: [item] }));
  const compare = (a: string, b: string): number => (a < b ? -1 : Number(a > b));
  // What is hardest to place goes first, and files with no claim level the totals at the end.
  bundles.sort(
    (a, b) => b.lanes.length - a.lanes.length || b.weight - a.weight || compare(a.key, b.key),
  );

  for (const { items: members, lanes, weight } of bundles) {
    const laneLoad = ({ byLane }: (typeof shards)[number]): number =>
      sum(lanes.map((lane) => byLane.get(lane) ?? 0));
    const lightest = shards.reduce((best, shard) =>
      (laneLoad(shard) - laneLoad(best) || shard.total - best.total) < 0 ? shard : best,
    );
    for (const member of members) lightest.items.push(member);
    lightest.total += weight;
    for (const lane of lanes) lightest.byLane.set(lane, (lightest.byLane.get(lane) ?? 0) + weight);
  }
  return shards.map((shard) => shard.items);
}

/** A file with two claims ties both its lanes to one shard. */
function bundleLanes<T extends ShardItem>(items: readonly T[]): Bundle<T>[] {
  const parents = new Map<string, string>();
  const rootOf = (lane: string): string => {
    const parent = getOrCreate(parents, lane, () => lane);
    return parent === lane ? lane : rootOf(parent);
  };
  for (const { lanes } of items) {
    for (const lane of lanes) parents.set(rootOf(lane), rootOf(lanes[0] ?? lane));
  }

  const groups = groupBy(items, (item) =>
    item.lanes[0] === undefined ? item : rootOf(item.lanes[0]),
  );
  return [...groups.values()].map((members) => ({
    key: members.map(({ key }) => key).sort()[0] ?? '',
    weight: sum(members.map(({ weight }) => weight)),
    lanes: [],
    items: members,
  }));
}
