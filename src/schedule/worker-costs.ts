/** What a worker's first file costs on top, for when no run has measured it. */
export const USUAL_WORKER_START_MS = 450;

/** A run that Jest would keep in band starts workers only to save this much. */
export const WORTH_LEAVING_BAND_MS = 2000;
