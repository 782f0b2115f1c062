import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { loadResources } from '../../../common/config/load';
import { DISCOVERED_FILE } from '../../../common/config/locate';
import { readJson } from '../../../common/config/read-file';
import type { Settings } from '../../../common/config/settings';
import type { LanesConfig } from '../../../common/config/types';
import { groupBy, toList } from '../../../support/collections';
import { addPragma } from './add-pragma';
import type { FoundResource } from '../findings/resource';

/** Records the resources in pragmas and config. Returns the files that changed. */
export async function writeFindings(
  resources: readonly FoundResource[],
  settings: Settings,
  jestFolder: string,
): Promise<string[]> {
  const missing = resources.flatMap(({ name, files }) =>
    files.filter(({ declared }) => !declared).map(({ path }) => ({ path, name })),
  );
  const byFile = groupBy(missing, ({ path }) => path);
  for (const [path, claims] of byFile) {
    writeFileSync(
      path,
      addPragma(readFileSync(path), [...new Set(claims.map(({ name }) => name))]),
    );
  }
  return [...byFile.keys(), ...(await writeConfig(resources, settings, jestFolder))];
}

/** A config that exists is never touched: what it lacks goes into a file beside it. */
async function writeConfig(
  resources: readonly FoundResource[],
  settings: Settings,
  jestFolder: string,
): Promise<string[]> {
  const { configFile } = settings;
  const path = configFile
    ? join(dirname(configFile), DISCOVERED_FILE)
    : join(jestFolder, 'jest-lanes.config.json');
  const handWritten = configFile ? await loadResources(configFile) : new Map<string, never>();
  const config = (existsSync(path) ? readJson(path) : {}) as LanesConfig;
  const before = JSON.stringify(config);

  for (const { name, ports, preload } of resources) {
    const known = settings.resources.get(name);
    const entry = { ...config.resources?.[name] };
    const newPorts = ports.filter((port) => !known?.ports.includes(port));
    if (newPorts.length > 0) entry.ports = [...toList(entry.ports ?? []), ...newPorts];
    // Hooks may rely on running before the file loads.
    const hasHooks = known !== undefined && Boolean(known.setup ?? known.reset);
    if (preload && !hasHooks && handWritten.get(name)?.preload === undefined) entry.preload = true;
    if (!preload) delete entry.preload;
    if (!known || Object.keys(entry).length > 0 || config.resources?.[name]) {
      config.resources = { ...config.resources, [name]: entry };
    }
  }
  if (JSON.stringify(config) === before) return [];
  writeFileSync(path, `${JSON.stringify(config, null, 2)}\n`);
  return [path];
}
