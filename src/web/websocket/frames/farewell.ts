// The payload of a Close frame.
import { NO_BYTES } from '../../../../adapters/views.js';
import { statusOfViolation, violation } from '../errors.js';
import { textOf } from './utf8.js';

export interface Farewell {
  readonly code: number;
  readonly reason: string;
}

export const NORMAL = 1000;
export const GOING_AWAY = 1001;
/** These two are never on the wire. They stand for a Close frame with no code, and for none at all. */
const NO_STATUS = 1005;
export const ABNORMAL = 1006;
export const LONGEST_REASON = 123;

const POLICY_VIOLATION = 1008;
const INTERNAL_ERROR = 1011;

/** Those of RFC 6455 and of IANA's registry, and the ranges for libraries and applications. */
export function isCloseCode(code: number): boolean {
  return (code >= 1000 && code <= 1003) || (code >= 1007 && code <= 1014) || (code >= 3000 && code <= 4999);
}

/** Throws a violation. */
export function parseFarewell(payload: Buffer): Farewell {
  if (payload.length === 0) return { code: NO_STATUS, reason: '' };
  if (payload.length === 1) throw violation('ERR_WS_INVALID_CLOSE_CODE', 'a Close frame with half a code');
  const code = payload.readUInt16BE(0);
  if (isCloseCode(code)) return { code, reason: textOf(payload, 2, payload.length) };
  throw violation('ERR_WS_INVALID_CLOSE_CODE', `the close code ${code}, which may not be sent`);
}

export function formatFarewell({ code, reason }: Farewell): Buffer {
  if (code === NO_STATUS) return NO_BYTES;
  return Buffer.concat([Buffer.of(code >> 8, code & 0xff), Buffer.from(reason)]);
}

/** It gives no reason, since an error's message is not for the peer. */
export function farewellFor(error: Error & { code?: string }): Farewell {
  if (error.code === 'ERR_MAX_AGE') return { code: GOING_AWAY, reason: '' };
  const isPeersFault = error.code === 'ERR_FRAME_TIMEOUT' || error.code === 'ERR_FRAME_TRUNCATED';
  return { code: statusOfViolation(error) ?? (isPeersFault ? POLICY_VIOLATION : INTERNAL_ERROR), reason: '' };
}
