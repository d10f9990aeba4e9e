// Bounds on the output of what can happen any number of times a second.
import { TokenBucket } from '../../socket/limits/token-bucket.js';

/** How many refused datagrams are logged at once. After those, it is one a second. */
const REFUSALS_BURST = 100;

type Notice = (text: string) => void;

/** Tells of one error a second at most, since one such as EMFILE comes again and again. */
export function errorNotices(notice: Notice): (error: Error) => void {
  const allowance = new TokenBucket(1);
  return ({ message }) => {
    if (allowance.take()) notice(message);
  };
}

/** A refused UDP client is not remembered, so each of its datagrams is a refusal. This says once that it skips some. */
export function rationRefusals<Details extends unknown[]>(
  log: (...details: Details) => unknown,
  notice: Notice,
): (...details: Details) => void {
  const allowance = new TokenBucket(1, REFUSALS_BURST);
  let hasWarned = false;
  return (...details) => {
    if (allowance.take()) log(...details);
    else if (!hasWarned) {
      hasWarned = true;
      notice('too many datagrams are refused to log each. --stats and --metrics count them all');
    }
  };
}
