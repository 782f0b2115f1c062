import type { LanesConfig } from './config/schema';

export { LanesRunner as default, LanesRunner } from './runner/lanes-runner';
export type { LanesConfig, LocksConfig, ReportConfig, ShardConfig } from './config/schema';
export type { ResourceConfig } from './resources/entry';
export type { HookContext, SlotContext, SlotVariables } from './model/hooks';
export type {
  EventName,
  FileTiming,
  LockOwner as Holder,
  LaneEvent,
  LanesEvents,
  Leak,
  SlotEvent,
} from './model/events';
export type {
  HeldFile,
  Interceptor,
  ListenerOptions,
  Middleware,
  PlannedFile,
  Plugin,
  PluginBus,
  Subscription,
} from './model/plugin-api';
export type { Claim, Mode } from './model/claim';

/** Gives a config file its types. */
export function defineConfig(config: LanesConfig): LanesConfig {
  return config;
}
