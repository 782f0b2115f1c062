/** RabbitMQ's own format for all that a server has, apart from messages. */

export interface Item {
  vhost?: string;
  name?: string;
  [key: string]: unknown;
}

const PARTS = [
  'permissions',
  'topic_permissions',
  'parameters',
  'policies',
  'exchanges',
  'queues',
  'bindings',
] as const;
/** Any other parameter may be a shovel or a federation link, which would take messages from elsewhere. */
const HARMLESS_PARAMETERS = ['vhost-limits', 'operator_policy'];

export type Definitions = Record<(typeof PARTS)[number] | 'vhosts', Item[]>;

/** The definitions of one virtual host, renamed to `as`. Returns undefined if it does not exist. */
export function definitionsOf(all: Definitions, name: string, as = name): Definitions | undefined {
  const vhost = all.vhosts.find((each) => each.name === name);
  if (!vhost) return undefined;
  const parts = PARTS.map((part) => [
    part,
    (all[part] ?? []).filter((item) => item.vhost === name).map((item) => ({ ...item, vhost: as })),
  ]);
  const { default_queue_type = vhost.default_queue_type } = (vhost.metadata ?? {}) as Item;
  const isSet = default_queue_type !== undefined && default_queue_type !== 'undefined';
  const own = { name: as, ...(isSet && { default_queue_type, metadata: { default_queue_type } }) };
  return { ...Object.fromEntries(parts), vhosts: [own] } as Definitions;
}

/** The definitions that a copy gets. Without `isCopied`, that is only the permissions. */
export function toCopy(original: Definitions, isCopied: boolean): Definitions {
  const parameters = original.parameters
    .filter(({ component }) => HARMLESS_PARAMETERS.includes(component as string))
    .map(withPolicyAsObject);
  const nothing = { parameters: [], policies: [], exchanges: [], queues: [], bindings: [] };
  return { ...original, parameters, ...(!isCopied && nothing) };
}

/** What stays when every queue and exchange is deleted, as text to compare. */
export function lastingPartOf(definitions: Definitions): string {
  const { permissions, topic_permissions, parameters, policies, bindings } = definitions;
  const isBuiltIn = (name: unknown): boolean => String(name).startsWith('amq.');
  const builtIn = bindings.filter(
    ({ source, destination, destination_type }) =>
      destination_type === 'exchange' && isBuiltIn(source) && isBuiltIn(destination),
  );
  return [permissions, topic_permissions, parameters, policies, builtIn].map(textOf).join();
}

/** The server lists items in no particular order. */
export function textOf(items: readonly Item[]): string {
  return items
    .map((item) => JSON.stringify(item))
    .sort()
    .join();
}

/** rabbitmqctl 3 exports an operator policy as a list of pairs. */
function withPolicyAsObject(parameter: Item): Item {
  const value = parameter.value as Item;
  if (!Array.isArray(value.definition)) return parameter;
  return { ...parameter, value: { ...value, definition: Object.fromEntries(value.definition) } };
}
