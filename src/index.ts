export { LanesRunner as default, LanesRunner } from './runner/lanes-runner';
export { defineConfig } from './config/types';
export type {
  HookContext,
  LanesConfig,
  LocksConfig,
  ReportConfig,
  ResourceConfig,
  ShardConfig,
  SlotContext,
  SlotVariables,
} from './config/types';
export type {
  EventName,
  FileTiming,
  Holder,
  LaneEvent,
  LanesEvents,
  SlotEvent,
} from './events/bus';
export type {
  HeldFile,
  Interceptor,
  ListenerOptions,
  Middleware,
  PlannedFile,
  Plugin,
  PluginBus,
  Subscription,
} from './events/plugin-bus';
export type { Claim, Mode } from './support/claim';
