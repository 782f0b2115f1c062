// Wine tells no times, so this goes by Microsoft's page on Win32_Process: ParentProcessId may name a process
// that has ended, or one that has got its pid since, and CreationDate tells which.
import { membersAmong } from '../../src/support/system/process-tree';
import { processesIn } from '../../src/support/system/windows';

const NOTED = 1_000_000;
const members = (...rows) =>
  membersAmong(
    rows.map(([pid, parent, after]) => ({ pid, parent, start: String(NOTED + after) })),
    { roots: [-8], notedAt: { [-8]: NOTED } },
    true,
  ).map(({ pid }) => pid);

test.each([
  [
    'a root that runs, with its descendants',
    [
      [-8, 0, -5],
      [-12, -8, 10],
      [-16, -12, 20],
    ],
    [-8, -12, -16],
  ],
  [
    'the orphans of a root that has ended',
    [
      [-12, -8, 10],
      [-16, -12, 20],
    ],
    [-12, -16],
  ],
  [
    "no process that has got the root's pid, and none of its children",
    [
      [-8, 0, 50],
      [-12, -8, 10],
      [-16, -8, 60],
    ],
    [-12],
  ],
  [
    'no orphan of an earlier process with that pid',
    [
      [-8, 0, -5],
      [-12, -8, -9],
      [-16, -8, -60_000],
    ],
    [-8],
  ],
  ['nor when the root has ended', [[-16, -8, -60_000]], []],
])('on Windows, a tree has %s', (_, rows, expected) => {
  expect(members(...rows)).toEqual(expected);
});

test("WMI's times are local, with their offset in minutes", () => {
  expect(processesIn('8 4 20240131235959.123456+060\r\n12 8 null\r\n')).toEqual([
    { pid: 8, parent: 4, start: String(Date.parse('2024-01-31T22:59:59.123Z')) },
    { pid: 12, parent: 8, start: '' },
  ]);
});
