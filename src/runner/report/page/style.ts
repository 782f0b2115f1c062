/** Waiting is striped and failures have a marker, so that neither rests on colour alone. */
export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #fff; --text: #1c2430; --muted: #5b6675; --line: #dde2e9; --track: #f4f6f9;
  --loading: #d3dae4; --waiting: #f3c05a; --holding: #7fb2f5; --running: #9bd8b5; --failed: #cf1d2f;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #12161c; --text: #e9edf3; --muted: #9aa6b6; --line: #2b333f; --track: #1a2029;
    --loading: #414c5c; --waiting: #96690f; --holding: #2563c4; --running: #23744d; --failed: #ff6673;
  }
}
* { box-sizing: border-box; }
body { margin: 24px; font: 14px/1.45 system-ui, sans-serif; background: var(--page); color: var(--text); }
header { display: flex; gap: 16px; align-items: baseline; }
h1 { margin: 0; font-size: 20px; }
h2 { position: sticky; left: 0; width: max-content; margin: 12px 0 4px; font-size: 13px; color: var(--muted); }
p { margin: 0; }
#totals strong { margin-left: 12px; }
#summary { margin: 8px 0 0; color: var(--muted); white-space: pre-wrap; }
strong.failed, p.failed, tr.failed { color: var(--failed); }

#controls { display: flex; flex-wrap: wrap; gap: 8px 18px; align-items: center; margin: 16px 0 10px; }
#controls label { display: flex; gap: 6px; align-items: center; }
#filter { width: 230px; padding: 5px 8px; font: inherit; }
#legend { display: flex; flex-wrap: wrap; gap: 14px; margin: 0 0 0 auto; padding: 0; list-style: none; color: var(--muted); }
#legend i { display: inline-block; width: 12px; height: 12px; margin-right: 5px; vertical-align: -1px; border-radius: 2px; }
i.loading { background: var(--loading); }
i.waiting { background: repeating-linear-gradient(135deg, var(--waiting) 0 4px, transparent 4px 7px); }
i.holding { background: var(--holding); }
i.running { background: var(--running); }
i.failed { background: var(--failed); }

#scroller { overflow-x: auto; padding-bottom: 8px; }
.track { display: flex; margin-bottom: 3px; }
.track > b {
  position: sticky; left: 0; z-index: 2; flex: 0 0 140px; padding: 3px 8px 0 0; background: var(--page);
  font-weight: 500; overflow: hidden; text-overflow: ellipsis; white-space: nowrap;
}
.bars { position: relative; flex: 1; background: var(--track); }
.axis .bars { height: 20px; background: none; border-bottom: 1px solid var(--line); }
.axis span { position: absolute; padding-left: 4px; border-left: 1px solid var(--line); font-size: 12px; color: var(--muted); white-space: nowrap; }
.bar { position: absolute; display: flex; height: 22px; min-width: 1px; margin-top: 2px; container-type: inline-size; }
.bar i { flex-basis: 0; }
.bar span { display: none; position: absolute; inset: 0; font-size: 12px; line-height: 22px; overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
@container (min-width: 5px) { .bar span { display: block; border-right: 1px solid var(--page); color: transparent; } }
@container (min-width: 40px) { .bar span { padding-left: 4px; color: inherit; } }
.bar:hover { outline: 2px solid var(--text); z-index: 1; }
.bar.failed { z-index: 1; min-width: 4px; outline: 2px solid var(--failed); }
.bar.failed i { background: var(--failed); opacity: 0.45; }
.bar.failed span::before { content: '\\2715  '; }
.bar.skipped { opacity: 0.5; }
.bar.dimmed { opacity: 0.12; }

table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 4px 12px 4px 0; border-bottom: 1px solid var(--line); text-align: right; white-space: nowrap; }
th:nth-child(-n + 2), td:nth-child(-n + 2) { text-align: left; white-space: normal; overflow-wrap: anywhere; }
th { font-weight: 500; color: var(--muted); }
#details {
  position: fixed; z-index: 3; max-width: 520px; padding: 8px 12px; pointer-events: none; overflow-wrap: anywhere;
  background: var(--page); border: 1px solid var(--line); border-radius: 6px; box-shadow: 0 4px 16px #0004;
}
`;
