import type { Definitions } from './definitions';

/** A way to administer a server. */
export interface Admin {
  /** For messages. */
  name: string;
  managementPort?: number | undefined;
  /** It rejects unless this is an administrator. */
  clusterName(): Promise<string>;
  exportAll(): Promise<Definitions>;
  import(definitions: Definitions): Promise<void>;
  /** It may not exist. */
  deleteHost(name: string): Promise<void>;
  /** Deletes these queues and exchanges, where that is faster than deleting their virtual host. */
  empty?(definitions: Definitions): Promise<void>;
  queuesOf(host: string): Promise<{ name: string; messages?: number }[]>;
}
