/** How one end of a conversation behaves. The two need not agree. */
export interface KcpTuning {
  /**
   * The largest datagram to send, without its UDP and IP headers, from 64 to 65,507 bytes. The default fits any IPv6
   * path. Default: 1,232.
   */
  readonly mtu: number;
  /**
   * How many segments may be under way, counting from the first that has not arrived, from 1 to 65,535. Default:
   * 512.
   */
  readonly sendWindow: number;
  /**
   * How many segments may be held while one before them is missing or reading is paused, from 1 to 65,535. Default:
   * 512.
   */
  readonly receiveWindow: number;
  /** Sends less when the path is overfilled. Without it, only the two windows limit sending. Default: true. */
  readonly congestionControl: boolean;
  /**
   * Closes the connection once the peer has not answered for this many milliseconds, from 1 up. `Infinity` turns off
   * the keep-alive too. Default: 30,000.
   */
  readonly peerTimeout: number;
}

export function kcpTuningFrom(options: Partial<KcpTuning>): KcpTuning {
  const { mtu = 1232, sendWindow = 512, receiveWindow = 512 } = options;
  const { congestionControl = true, peerTimeout = 30_000 } = options;
  return { mtu, sendWindow, receiveWindow, congestionControl, peerTimeout };
}
