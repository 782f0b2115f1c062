const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/**
 * Runs `cleanUp` when a signal would end the process, then lets the signal do so. A second signal
 * ends it at once. Never use this in band: with a listener, Ctrl-C cannot stop a synchronous loop.
 */
export function beforeSignal(cleanUp: () => Promise<void>): () => void {
  const stopListening = (): void => SIGNALS.forEach((signal) => process.off(signal, listener));
  const listener = (signal: NodeJS.Signals): void => {
    stopListening();
    void cleanUp().finally(() => process.kill(process.pid, signal));
  };
  for (const signal of SIGNALS) process.on(signal, listener);
  return stopListening;
}
