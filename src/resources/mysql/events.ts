/** An event must not run in a template. There it is disabled as on a replica, which its copies can tell from plainly disabled. */
import { type Connection, id } from './connection';

const STATUS = /^(.*? ON COMPLETION (?:NOT )?PRESERVE )(ENABLE|DISABLE ON (?:SLAVE|REPLICA))/s;
const PAUSED = 'DISABLE ON SLAVE';

export type Stage = 'base to draft' | 'draft to template' | 'template to slot';

export function eventFor(stage: Stage, definition: string): string {
  return definition.replace(STATUS, (_, start: string, status: string) => {
    if (stage === 'template to slot') return `${start}ENABLE`;
    return start + (stage === 'base to draft' && status !== 'ENABLE' ? 'DISABLE' : PAUSED);
  });
}

/** Pauses the events that a migration has created. */
export async function pauseEvents(sql: Connection, database: string): Promise<void> {
  const events = await sql.query<{ name: string }>(
    "select event_name as name from information_schema.events where event_schema = ? and status = 'ENABLED'",
    [database],
  );
  for (const { name } of events) await sql.query(`alter event ${id(database, name)} ${PAUSED}`);
}
