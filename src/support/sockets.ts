import type { Server, Socket } from 'node:net';
import { ignore } from './async';
import { intercept } from './patch';

/** Closes a connection or a listener, and tells nobody: no reconnect and no unhandled error follow. */
export function sever(handle: Socket | Server): void {
  // An HTTP agent would go on counting it.
  handle.emit('agentRemove');
  handle.removeAllListeners();
  handle.on('error', ignore);
  if ('destroy' in handle) handle.destroy();
  else handle.close();
}

/** Closes a connection so that its pool learns of it, without the error that nobody listens for. */
export function hangUp(socket: Socket): void {
  intercept(socket, 'emit', (emit, args) => {
    try {
      return emit(...args);
    } catch {
      return true;
    }
  });
  socket.destroy();
}
