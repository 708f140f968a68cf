//! How much of what was written to a TCP socket has not reached the other side yet.

/// Linux lists the sockets for IPv4 and IPv6 here.
const TABLES: [&str; 2] = ["/proc/self/net/tcp", "/proc/self/net/tcp6"];

/// The two ports of a TCP connection.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Ports {
    pub(crate) local: u16,
    pub(crate) remote: u16,
}

/// The bytes that wait to be sent or acknowledged on `connections`, or `None` if the system does
/// not say. It goes by ports, since HTTP libraries do not hand out their sockets.
pub(crate) fn queued_bytes(connections: &[Ports]) -> Option<u64> {
    let mut total = None;
    for path in TABLES {
        let table = std::fs::read_to_string(path).unwrap_or_default();
        for (ports, queued) in table.lines().filter_map(parse_row) {
            if connections.contains(&ports) {
                *total.get_or_insert(0) += queued;
            }
        }
    }
    total
}

/// A row starts with `N: ADDRESS:PORT ADDRESS:PORT STATE TO_SEND:TO_READ`, in hexadecimal.
fn parse_row(row: &str) -> Option<(Ports, u64)> {
    let mut fields = row.split_whitespace().skip(1);
    let local = parse_port(fields.next()?)?;
    let remote = parse_port(fields.next()?)?;
    let (to_send, _to_read) = fields.nth(1)?.split_once(':')?;
    let queued = u64::from_str_radix(to_send, 16).ok()?;
    Some((Ports { local, remote }, queued))
}

fn parse_port(address: &str) -> Option<u16> {
    let (_, port) = address.split_once(':')?;
    u16::from_str_radix(port, 16).ok()
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::io::Write;
    use std::net::{TcpListener, TcpStream};

    use super::*;

    #[test]
    fn what_the_other_side_does_not_read_stays_in_the_queue() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mut stream = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        let ports = [Ports {
            local: stream.local_addr().unwrap().port(),
            remote: stream.peer_addr().unwrap().port(),
        }];
        assert_eq!(queued_bytes(&ports), Some(0));

        stream.set_nonblocking(true).unwrap();
        while stream.write(&[0; 1 << 16]).is_ok() {}
        assert!(queued_bytes(&ports).unwrap() > 0);
    }
}
