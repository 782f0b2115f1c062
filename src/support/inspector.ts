/** Whether a debugger, or a coverage tool outside Jest, sees the text of each script. */
export function isInspected(): boolean {
  return (
    Boolean(process.env.NODE_V8_COVERAGE) ||
    (process.features.inspector &&
      (require('node:inspector') as typeof import('node:inspector')).url() !== undefined)
  );
}
