import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { requireProgram } from '../../fixtures/programs';
import { renderPage } from '../../dist/runner/report/page/page';
import { config, file, Project } from '../support/project';
import { afterTest, tempFolder, writeFiles } from '../support/resources';
import { inTurn, timelineOf } from '../support/timelines';

const executablePath = requireProgram('chromium');

let browser;
beforeAll(async () => (browser = executablePath && (await chromium.launch({ executablePath }))));
afterAll(() => browser?.close());

/** After the test, the page must have thrown nothing and asked for nothing but itself. */
async function open(htmlPath, colorScheme = 'light') {
  const page = await browser.newPage({
    colorScheme,
    offline: true,
    viewport: { width: 1280, height: 800 },
  });
  const url = pathToFileURL(htmlPath).href;
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('request', (request) => request.url() === url || problems.push(request.url()));
  afterTest(async () => {
    await page.close();
    expect(problems).toEqual([]);
  });
  await page.goto(url);
  return page;
}

function show(timeline, colorScheme?) {
  const folder = writeFiles(tempFolder(), { 'a.html': renderPage(timeline, '/project', []) });
  return open(path.join(folder, 'a.html'), colorScheme);
}

test('shows a run by worker and by lane, with details and a filter', async () => {
  const project = new Project({
    ...config(`{ resources: { db: { preload: true } }, report: { html: 'lanes.html' } }`),
    'users.test.js': file('// @resource db', 'await sleep(400);'),
    'orders.test.js': file('// @resource db', 'await sleep(400); throw new Error();'),
    'money.test.js': file(),
  });
  await project.jest(['-w3']);
  const page = await open(project.path('lanes.html'));
  const lit = () => page.locator('.bar:not(.dimmed) span').allTextContents();

  expect(await page.locator('.track:not(.axis) > b').allTextContents()).toEqual([
    'worker 1',
    'worker 2',
    'worker 3',
    'db slot 1',
  ]);
  expect(await page.textContent('#totals')).toMatch(/^3 files in .*1 failed$/);
  for (const phase of ['loading', 'waiting', 'holding']) {
    expect(await page.locator(`.bar i.${phase}`).count()).toBeGreaterThan(0);
  }

  await page.locator('.bar.failed').first().hover();
  expect(await page.textContent('#details')).toMatch(
    /^orders\.test\.jsfailed in .*claims db.*holding/,
  );

  await page.fill('#filter', 'USERS');
  expect(await lit()).toEqual(['users', 'users']);
  await page.fill('#filter', 'db');
  expect(await page.textContent('#match-count')).toBe('2 of 3 files');
  await page.check('#failures');
  expect(await lit()).toEqual(['orders', 'orders']);
});

test('names stay text', async () => {
  const name = '<img src=x onerror=document.title=1></script><!--$&.test.js';
  const page = await show(
    timelineOf(1, inTurn(1, { testPath: `/project/${name}`, resource: '<b>db', ms: 100 })),
  );
  await page.locator('.bar').first().hover();
  expect(await page.locator('#rows td').first().textContent()).toBe(name);
  expect(await page.textContent('#details')).toContain(name);
  expect(await page.locator('.track > b').last().textContent()).toBe('<b>db slot 1');
  expect(await page.locator('img').count()).toBe(0);
});

test.each(['light', 'dark'])('stays readable at 2,000 files in %s', async (scheme) => {
  const files = [1, 2, 3, 4, 5, 6, 7, 8].flatMap((worker) =>
    inTurn(250, { worker, resource: worker < 4 && `db${worker}`, ms: 800, loadMs: 200 }),
  );
  files[1500].status = 'failed';
  const page = await show(timelineOf(8, files), scheme);
  const styleOf = (selector, key) =>
    page.$eval(selector, (node, name) => getComputedStyle(node)[name], key);
  const widthOf = async (selector) => (await page.locator(selector).first().boundingBox()).width;

  const [ground, text] = [
    await styleOf('body', 'backgroundColor'),
    await styleOf('body', 'color'),
  ].map((color) => Number(/\d+/.exec(color)));
  expect(scheme === 'light' ? ground - text : text - ground).toBeGreaterThan(180);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(1280);
  expect(await widthOf('.bar.failed')).toBeGreaterThanOrEqual(4);
  expect(await page.locator('#rows tr').first().getAttribute('class')).toBe('failed');

  await page.fill('#zoom', '5');
  expect(await widthOf('.bar')).toBeGreaterThan(100);
});
