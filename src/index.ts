export { LanesRunner as default, LanesRunner } from './runner/lanes-runner';
export { defineConfig } from './common/config/types';
export type {
  HookContext,
  LanesConfig,
  LocksConfig,
  ReportConfig,
  ResourceConfig,
  ShardConfig,
  SlotContext,
  SlotVariables,
} from './common/config/types';
export type {
  EventName,
  FileTiming,
  Holder,
  LaneEvent,
  LanesEvents,
  Leak,
  SlotEvent,
} from './common/events';
export type {
  HeldFile,
  Interceptor,
  ListenerOptions,
  Middleware,
  PlannedFile,
  Plugin,
  PluginBus,
  Subscription,
} from './common/plugin-api';
export type { Claim, Mode } from './common/claim';
