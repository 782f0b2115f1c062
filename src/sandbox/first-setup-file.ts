// Runs inside the sandbox, ahead of the project's `setupFiles`. Jest awaits a setup file's function.
export = async (): Promise<void> => {
  const enter = Reflect.get(globalThis, Symbol.for('jest-runner-lanes.enter')) as
    (() => Promise<void>) | undefined;
  await enter?.();
};
