import { type CodedError, codedError } from '../../../adapters/errors.js';
import { RpcError } from '../errors.js';

export function idTaken(): RpcError {
  return new RpcError(-32040, 'Another worker has that id');
}

export function cannotRegister(reason: string): RpcError {
  return new RpcError(-32041, `This link cannot register: ${reason}`);
}

export function registryFull(): RpcError {
  return new RpcError(-32042, 'Too many workers: maxWorkers is reached');
}

export function replaced(timeout: number): CodedError {
  return codedError(
    'ERR_RPC_WORKER_REPLACED',
    `Another link asked for this worker's id, and this one was silent for ${timeout} ms.`,
  );
}

export function noWorker(method: string, reason: string): CodedError {
  return codedError('ERR_RPC_NO_WORKER', `${method} was not sent, as ${reason}.`);
}
