import { type Claim, mergeClaims, type Mode, nameProblem, normalizeName } from '../model/claim';

/** Checks what a test passed for `resources`. */
export function parseClaims(resources: unknown, mode: Mode): Claim[] {
  const list: unknown[] = Array.isArray(resources) ? resources : [resources];
  if (list.length === 0 || list.some((name) => typeof name !== 'string')) {
    throw new TypeError(
      "jest-lanes: resources must be a name or a list of names, as in 'db' or ['db', 'redis'].",
    );
  }
  if (mode !== 'read' && mode !== 'write') {
    throw new TypeError(
      `jest-lanes: mode must be 'read' or 'write', but it is ${JSON.stringify(mode)}.`,
    );
  }
  return mergeClaims(
    Array.from(list, (name) => {
      const resource = normalizeName(name as string);
      const problem = nameProblem(resource);
      if (problem) throw new TypeError(`jest-lanes: ${problem}.`);
      return { resource, mode };
    }),
  );
}
