import type { Server, Socket } from 'node:net';
import { attempt, dropError } from './errors';
import { intercept } from './patch';

/** Closes a connection or a listener, and tells nobody: no reconnect and no unhandled error follow. */
export function sever(handle: Socket | Server): void {
  // An HTTP agent would go on counting it.
  handle.emit('agentRemove');
  handle.removeAllListeners();
  handle.on('error', dropError);
  if ('destroy' in handle) handle.destroy();
  else handle.close();
}

/** Closes a connection so that its pool learns of it, without the error that nobody listens for. */
export function hangUp(socket: Socket, reason?: Error): void {
  muffle(socket);
  socket.destroy(reason);
}

/** Drops what its listeners throw, until the returned function is called. */
export function muffle(socket: Socket): () => void {
  return intercept(socket, 'emit', (emit, args) => {
    return attempt(() => emit(...args)) ?? true;
  });
}

/** What was given to `write`, unless it is text. */
export function bytesOf(data: unknown): Buffer | undefined {
  if (Buffer.isBuffer(data)) return data;
  return ArrayBuffer.isView(data)
    ? Buffer.from(data.buffer, data.byteOffset, data.byteLength)
    : undefined;
}

/** Nothing has been sent on it, but perhaps a request for TLS that was turned down. */
export function isAtStart({ bytesWritten = 0 }: Socket): boolean {
  return bytesWritten <= 16;
}

/** The underlying socket, if TLS was started on it after it connected. */
export function socketBeneath(socket: Socket): Socket {
  return (socket as { _parent?: Socket | null })._parent ?? socket;
}
