/** A port may be another one on the next machine, so it is written as the variable that the tests took it from. */
import type { FileUsage } from '../../model/recording';
import type { Settings } from '../../model/settings';
import { Sources } from '../../resources/sources';
import type { GlobalSetup } from './global-setup';

export interface PortVariable {
  name: string;
  /** The .env files in which a run finds the variable. */
  envFiles: string[];
}

export function variableOfPort(
  port: number,
  {
    usages,
    settings,
    setup,
  }: { usages: readonly FileUsage[]; settings: Settings; setup: GlobalSetup },
): PortVariable | undefined {
  const exported = setup.variableFor(port);
  if (exported) return { name: exported, envFiles: [] };
  const seen = usages.flatMap(({ uses }) =>
    uses.flatMap((use) =>
      'port' in use && use.port === port ? Object.entries(use.variables ?? {}) : [],
    ),
  );
  const countOf = (name: string): number => seen.filter(([each]) => each === name).length;
  for (const [name, value] of [...new Map(seen)].sort(([a], [b]) => countOf(b) - countOf(a))) {
    const sources = new Sources(usages, setup.environment, settings);
    if (sources.use(name, value) && sources.overrides === settings.envOverride) {
      return { name, envFiles: sources.usedFiles };
    }
  }
  return undefined;
}
