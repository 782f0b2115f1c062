export { LanesRunner as default, LanesRunner } from './runner/lanes-runner';
export { defineConfig } from './model/config';
export type {
  HookContext,
  LanesConfig,
  LocksConfig,
  ReportConfig,
  ResourceConfig,
  ShardConfig,
  SlotContext,
  SlotVariables,
} from './model/config';
export type {
  EventName,
  FileTiming,
  Holder,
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
