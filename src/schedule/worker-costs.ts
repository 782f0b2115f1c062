import type { Stretch } from './simulated-machine';

/** What a worker's first file costs on top, for when no run has measured it. */
export const USUAL_WORKER_START: Stretch = { ms: 450, cpuMs: 450 };

/** A run that Jest would keep in band starts workers only to save this much. */
export const WORTH_LEAVING_BAND_MS = 2000;
