/// <reference lib="dom" />
import type { PageBar, PageData, PageFile } from './data';

/** Runs in the browser. Its source is put into the page, so it can use nothing outside itself. */
export function drawPage(data: PageData): void {
  const ROW_PX = 26;
  const LISTED = 25;
  const byId = <T extends HTMLElement = HTMLInputElement>(id: string): T =>
    document.getElementById(id) as T;
  const add = (parent: Element, tag: string, className = '', text = ''): HTMLElement =>
    parent.appendChild(
      Object.assign(document.createElement(tag), { className, textContent: text }),
    );
  const format = (ms = 0): string =>
    ms < 1000 ? `${Math.round(ms)} ms` : `${Number((ms / 1000).toFixed(2))} s`;
  const percent = (ms: number): string => `${(100 * ms) / (data.total || 1)}%`;
  const totalOf = ({ times }: PageFile): number =>
    Object.values(times).reduce((total, ms) => total + ms, 0);

  const chart = byId('chart');
  const details = byId('details');
  const bars = new Map<Element, PageFile>();
  const axis = add(add(chart, 'div', 'track axis'), 'div', 'bars');
  axis.before(document.createElement('b'));

  function drawBar(parent: Element, { file: index, row, from, to, phases }: PageBar): void {
    const file = data.files[index] as PageFile;
    const bar = add(parent, 'div', `bar ${file.status}`);
    Object.assign(bar.style, {
      left: percent(from),
      width: percent(to - from),
      top: `${row * ROW_PX}px`,
    });
    for (const [kind, ms] of phases) add(bar, 'i', kind).style.flexGrow = String(ms);
    add(bar, 'span', '', file.name.replace(/^.*\//, '').replace(/\.(test|spec)\.\w+$/, ''));
    bars.set(bar, file);
  }

  function drawTracks(): void {
    let group = '';
    for (const track of data.tracks) {
      if (track.group !== group) {
        add(chart, 'h2', '', track.group === 'worker' ? 'By worker' : 'By lane');
      }
      group = track.group;
      const line = add(chart, 'div', 'track');
      add(line, 'b', '', track.name).title = track.name;
      const area = add(line, 'div', 'bars');
      area.style.height = `${track.bars.reduce((rows, { row }) => Math.max(rows, row + 1), 1) * ROW_PX}px`;
      for (const bar of track.bars) drawBar(area, bar);
    }
  }

  function zoom(): void {
    const scroller = byId('scroller');
    const middle = (scroller.scrollLeft + scroller.clientWidth / 2) / scroller.scrollWidth;
    chart.style.width = `${100 * 2 ** byId('zoom').valueAsNumber}%`;
    scroller.scrollLeft = middle * scroller.scrollWidth - scroller.clientWidth / 2;

    const leastStep = (data.total * 110) / axis.clientWidth;
    const magnitude = 10 ** Math.floor(Math.log10(Math.max(leastStep, 1)));
    const step = ([1, 2, 5].find((factor) => factor * magnitude >= leastStep) ?? 10) * magnitude;
    axis.replaceChildren();
    for (let time = 0; time < data.total - leastStep / 2; time += step) {
      add(axis, 'span', '', format(time)).style.left = percent(time);
    }
  }

  function filter(): void {
    const words = byId('filter').value.toLowerCase().split(/\s+/);
    const matching = new Set(
      data.files.filter(
        ({ name, claims, status }) =>
          words.every((word) => `${name} ${claims}`.toLowerCase().includes(word)) &&
          (status === 'failed' || !byId('failures').checked),
      ),
    );
    for (const [bar, file] of bars) bar.classList.toggle('dimmed', !matching.has(file));
    byId('match-count').value =
      matching.size === data.files.length ? '' : `${matching.size} of ${data.files.length} files`;

    const rank = (file: PageFile): number => Number(file.status === 'failed');
    const listed = [...matching]
      .sort((a, b) => rank(b) - rank(a) || totalOf(b) - totalOf(a))
      .slice(0, LISTED);
    byId('listed').textContent = listed.some(rank) ? 'Failed, then longest' : 'Longest files';
    byId('rows').replaceChildren();
    for (const file of listed) {
      const row = add(byId('rows'), 'tr', file.status);
      const { loading, waiting, holding } = file.times;
      const times = [loading, waiting, holding, totalOf(file)].map((ms) => (ms ? format(ms) : ''));
      for (const cell of [file.name, file.claims, String(file.worker), ...times]) {
        add(row, 'td', '', cell);
      }
    }
  }

  function showDetails({ target, clientX, clientY }: MouseEvent): void {
    const file = bars.get((target as Element).closest('.bar') ?? chart);
    details.hidden = !file;
    if (!file) return;
    details.replaceChildren();
    add(details, 'b', '', file.name);
    add(
      details,
      'p',
      file.status,
      `${file.status} in ${format(totalOf(file))} on worker ${file.worker}`,
    );
    if (file.claims) add(details, 'p', '', `claims ${file.claims}`);
    for (const [kind, ms] of Object.entries(file.times)) {
      add(details, 'p', '', `${kind} ${format(ms)}`);
    }
    details.style.left = `${Math.max(0, Math.min(clientX + 14, innerWidth - details.offsetWidth - 20))}px`;
    details.style.top = `${Math.min(clientY + 14, innerHeight - details.offsetHeight - 8)}px`;
  }

  const failed = data.files.filter(({ status }) => status === 'failed').length;
  byId('totals').textContent = `${data.files.length} files in ${format(data.total)}`;
  if (failed > 0) add(byId('totals'), 'strong', 'failed', `${failed} failed`);
  byId('summary').textContent = data.summary
    .slice(1)
    .map((line) => line.trim())
    .join('\n');
  drawTracks();
  zoom();
  filter();
  byId('controls').addEventListener('input', ({ target }) =>
    target === byId('zoom') ? zoom() : filter(),
  );
  byId('controls').addEventListener('submit', (event) => event.preventDefault());
  document.addEventListener('mousemove', showDetails);
  addEventListener('resize', zoom);
}
