import { describeClaims, mergeClaims } from '../../../model/claim';
import { portablePath } from '../../../support/paths';
import { lengthOf, phasesOf, type Timeline } from '../timeline';
import { tracksOf } from '../tracks';
import type { PageData } from './data';
import { drawPage } from './script';
import { STYLE } from './style';

/** One page that needs no other file. Names reach it only as JSON, and the script sets them as text. */
export function renderPage(timeline: Timeline, rootDir: string, summary: string[]): string {
  const json = JSON.stringify(pageData(timeline, rootDir, summary)).replaceAll('<', '\\u003c');
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Jest lanes</title>
<style>${STYLE}</style>
<header><h1>Jest lanes</h1><p id="totals"></p></header>
<pre id="summary"></pre>
<form id="controls">
  <input id="filter" type="search" placeholder="Filter by file or resource" aria-label="Filter by file or resource">
  <label><input id="failures" type="checkbox"> Failures only</label>
  <label>Zoom <input id="zoom" type="range" min="0" max="8" step="0.25" value="0"></label>
  <output id="match-count"></output>
  <ul id="legend">
    <li><i class="loading"></i>loading<li><i class="waiting"></i>waiting<li><i class="holding"></i>holding a slot<li><i class="running"></i>running, no claim<li><i class="failed"></i>failed
  </ul>
</form>
<main id="scroller"><div id="chart"></div></main>
<section><h2 id="listed"></h2><table><thead><tr><th>File<th>Claims<th>Worker<th>Loading<th>Waiting<th>Holding<th>Total</thead><tbody id="rows"></tbody></table></section>
<div id="details" role="tooltip" hidden></div>
<script id="data" type="application/json">${json}</script>
<script>(${drawPage.toString()})(JSON.parse(document.getElementById('data').textContent));</script>
</html>
`;
}

function pageData(timeline: Timeline, rootDir: string, summary: string[]): PageData {
  const round = (ms: number): number => Math.round(ms * 10) / 10;
  const indexOf = new Map(timeline.files.map((file, index) => [file, index]));
  return {
    total: round(lengthOf(timeline)),
    summary,
    files: timeline.files.map((file) => {
      const times: Record<string, number> = {};
      for (const phase of phasesOf(file)) {
        times[phase.kind] = round((times[phase.kind] ?? 0) + lengthOf(phase));
      }
      const claims = [
        describeClaims(mergeClaims([...file.claims, ...file.holds])),
        file.isolated ? 'isolated' : '',
      ];
      return {
        name: portablePath(rootDir, file.testPath),
        status: file.status,
        worker: file.worker,
        claims: claims.filter(Boolean).join(', '),
        times,
      };
    }),
    tracks: tracksOf(timeline).map(({ bars, ...track }) => ({
      ...track,
      bars: bars.map(({ file, row, from, to, phases }) => ({
        file: indexOf.get(file) ?? 0,
        row,
        from: round(from - timeline.from),
        to: round(to - timeline.from),
        phases: phases.map((phase) => [phase.kind, round(lengthOf(phase))]),
      })),
    })),
  };
}
