/** Defers work, usually a `require`, until its first use: this package starts with every test run. */
export function lazy<T>(create: () => T): () => T {
  let created: { value: T } | undefined;
  return () => (created ??= { value: create() }).value;
}
