export type Variables = Readonly<Record<string, string>>;

/** Sets variables in `target` until the returned function is called. */
export function setVariables(target: NodeJS.ProcessEnv, variables: Variables): () => void {
  const before = Object.keys(variables).map((name) => [name, target[name]] as const);
  Object.assign(target, variables);
  return () => {
    for (const [name, value] of before) {
      if (value === undefined) delete target[name];
      else target[name] = value;
    }
  };
}
