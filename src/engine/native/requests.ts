// The addon's arguments for opening a socket, in the order that native/request-reader.cc takes them.
import type { ConnectedOptions } from '../datagram/contract.js';
import {
  type ConnectSettings,
  type IpAndPort,
  type ListenSettings,
  type Place,
  systemPath,
  type Tuning,
} from '../settings.js';

export type Request = (string | number | boolean | undefined)[];

export function listenRequest(place: Place, settings: ListenSettings, issuesTickets: boolean): Request {
  const { tuning, backlog, mode, ipv6Only, reusePort } = settings;
  const where = place.kind === 'fd' ? ofPlace(place) : [undefined, ...ofPlace(place)];
  return [...ofTuning(tuning), backlog, mode, ipv6Only, reusePort, issuesTickets, ...where];
}

export function connectRequest(place: Place, { tuning, from }: ConnectSettings): Request {
  return [...ofTuning(tuning), ...ofPlace(place), ...ofSource(from)];
}

/** A size of 0 is the system's own. */
export function datagramRequest(
  connects: boolean,
  ip: string,
  port: number,
  options: ConnectedOptions,
): Request {
  const { reuseAddress = false, receiveBufferSize = 0, sendBufferSize = 0, from } = options;
  return [connects, reuseAddress, receiveBufferSize, sendBufferSize, ip, port, ...ofSource(from)];
}

function ofSource(from: IpAndPort | undefined): Request {
  return from ? [from.ip, from.port] : [];
}

function ofTuning({ noDelay, keepAlive, userTimeout, sendBufferSize, receiveBufferSize }: Tuning): Request {
  const { idle = 0, interval = 0, count = 0 } = keepAlive ?? {};
  return [noDelay, idle, interval, count, userTimeout, sendBufferSize, receiveBufferSize];
}

function ofPlace(place: Place): Request {
  if (place.kind === 'ip') return [undefined, place.ip, place.port];
  return [place.kind === 'fd' ? place.descriptor : systemPath(place)];
}
