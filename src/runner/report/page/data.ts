/** What the page is drawn from. Times are in ms from the start of the run. */
export interface PageData {
  total: number;
  summary: string[];
  files: PageFile[];
  tracks: { group: 'worker' | 'lane'; name: string; bars: PageBar[] }[];
}

export interface PageFile {
  name: string;
  status: string;
  worker: number;
  claims: string;
  /** The time of each kind of phase. */
  times: Record<string, number>;
}

export interface PageBar {
  /** An index into `files`. */
  file: number;
  row: number;
  from: number;
  to: number;
  phases: [kind: string, ms: number][];
}
