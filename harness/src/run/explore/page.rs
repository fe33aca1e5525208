//! Corrects the Explorer's page. stateright serves a file from `./ui` in place of its own, if there
//! is one.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::Path;
use std::time::Duration;

use tempfile::TempDir;

use crate::Error;
use crate::input::write_whole;

const BETWEEN_ATTEMPTS: Duration = Duration::from_millis(10);
const MOST_ATTEMPTS: usize = 1_000;

/// Or a project's own `ui/app.js` would be served.
pub(super) fn enter_own_folder() -> Result<TempDir, Error> {
    let enter = |folder: TempDir| std::env::set_current_dir(folder.path()).map(|()| folder);
    tempfile::tempdir().and_then(enter).map_err(Error::writing(&std::env::temp_dir()))
}

fn fetch_script(address: SocketAddr) -> io::Result<String> {
    let connect =
        |_| TcpStream::connect(address).inspect_err(|_| std::thread::sleep(BETWEEN_ATTEMPTS)).ok();
    let mut stream = (0..MOST_ATTEMPTS).find_map(connect).ok_or(io::ErrorKind::TimedOut)?;
    stream.write_all(b"GET /app.js HTTP/1.0\r\n\r\n")?;
    let mut response = String::new();
    stream.read_to_string(&mut response)?;
    Ok(response.split_once("\r\n\r\n").ok_or(io::ErrorKind::InvalidData)?.1.to_owned())
}

/// Has the Explorer at `address` serve its own script with ours after it.
pub(super) fn correct_script(address: SocketAddr, folder: &Path) -> Result<(), Error> {
    let path = folder.join("ui/app.js");
    let script = fetch_script(address).map_err(Error::writing(&path))?;
    write_whole(&path, &format!("{script}\n{}", include_str!("ticks.js")))
}
