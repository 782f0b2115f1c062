import Emittery from 'emittery';
import type { LanesEvents } from '../model/events';

/** Everything that happens in a run passes through one of these, to Jest, the plugins and the reports. */
export const Bus: new () => Bus = Emittery;
export type Bus = Emittery<LanesEvents>;
