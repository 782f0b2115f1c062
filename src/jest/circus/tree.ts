import type { Circus } from '../types';

export type TestOrBlock = Circus.TestEntry | Circus.DescribeBlock;

export function testsIn(block: Circus.DescribeBlock): Circus.TestEntry[] {
  return block.children.flatMap((child) => (child.type === 'test' ? [child] : testsIn(child)));
}

export function blocksIn(block: Circus.DescribeBlock): Circus.DescribeBlock[] {
  return [
    block,
    ...block.children.flatMap((child) => (child.type === 'test' ? [] : blocksIn(child))),
  ];
}

/** The blocks around a test or block, from the innermost to the file's own. */
export function blocksAround({ parent }: TestOrBlock): Circus.DescribeBlock[] {
  return parent ? [parent, ...blocksAround(parent)] : [];
}

export function titleOf(node: TestOrBlock): string {
  return [node, ...blocksAround(node)]
    .reverse()
    .slice(1)
    .map(({ name }) => name)
    .join(' ');
}

/** Whether circus will run any hook or test of the block. */
export function willRun(
  block: Circus.DescribeBlock,
  { hasFocusedTests, testNamePattern }: Circus.State,
): boolean {
  const isEnabled = (test: Circus.TestEntry): boolean =>
    test.mode !== 'skip' &&
    (!hasFocusedTests || test.mode === 'only') &&
    (testNamePattern?.test(titleOf(test)) ?? true);
  return block.mode !== 'skip' && testsIn(block).some(isEnabled);
}
