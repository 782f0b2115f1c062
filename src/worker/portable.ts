/** A copy that any channel can carry: a failed assertion may hold a BigInt, a function or a cycle. */
export function portable(message: object): object {
  const ancestors: unknown[] = [];
  const json = JSON.stringify(message, function (this: unknown, _, value: unknown) {
    if (typeof value === 'bigint') return `${value}n`;
    if (typeof value !== 'object' || value === null) return value;
    ancestors.length = ancestors.indexOf(this) + 1;
    if (ancestors.includes(value)) return '[Circular]';
    ancestors.push(value);
    return value;
  });
  return JSON.parse(json) as object;
}
