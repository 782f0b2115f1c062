export type Endpoint =
  | { host: string; port: number; path?: undefined }
  | { path: string; host?: undefined; port?: undefined };

export function withPort(args: unknown[], port: number | undefined): unknown[] {
  if (port === undefined) return args;
  const [first, ...rest] = Array.isArray(args[0]) ? (args[0] as unknown[]) : args;
  return [typeof first === 'object' ? { ...first, port } : port, ...rest];
}

/** Reads the many signatures of `connect` and `listen`. */
export function endpointOf(args: unknown[], defaultHost: string): Endpoint | undefined {
  const [first, second] = Array.isArray(args[0]) ? (args[0] as unknown[]) : args;
  const isPath = typeof first === 'string' && !(Number(first) >= 0);
  const { port, host, path } = (
    typeof first === 'object' && first !== null
      ? first
      : isPath
        ? { path: first }
        : { port: typeof first === 'function' ? 0 : (first ?? 0), host: second }
  ) as Record<string, unknown>;
  if (typeof path === 'string' && path !== '') return { path };
  if (!Number.isInteger(Number(port))) return undefined;
  return { host: typeof host === 'string' && host !== '' ? host : defaultHost, port: Number(port) };
}
