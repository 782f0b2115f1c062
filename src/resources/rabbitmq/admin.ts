import type { Definitions } from './definitions';

/** A way to administer a server. */
export interface Admin {
  /** Its name in messages. */
  name: string;
  managementPort?: number | undefined;
  /** It rejects unless this is an administrator. */
  clusterName(): Promise<string>;
  exportAll(): Promise<Definitions>;
  import(definitions: Definitions): Promise<void>;
  /** A virtual host that does not exist is no error. */
  deleteHost(name: string): Promise<void>;
  /** Deletes these queues and exchanges, where that is faster than deleting their virtual host. */
  empty?(definitions: Definitions): Promise<void>;
  queuesOf(host: string): Promise<{ name: string; messages?: number }[]>;
}
