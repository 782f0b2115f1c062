import { phasesOf } from '../../src/runner/report/timeline';
import { inTurn } from '../support/timelines';

test("the time that a file's release takes counts as holding, not as running with no claim", () => {
  const [file] = inTurn(1, { resource: 'db', ms: 1000, loadMs: 200 });
  file.holds[0].to = 990;
  expect(phasesOf(file)).toEqual([
    { kind: 'loading', from: 0, to: 200 },
    { kind: 'holding', from: 200, to: 1000 },
  ]);
});
