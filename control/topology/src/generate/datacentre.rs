//! Fat trees, BCube and DCell. The servers of the last two forward packets, so they are switches
//! here, as in Table IV of the SoftRing paper.

use super::Shape;
use super::plain::pairs;

/// Edge switches come first, then aggregation switches, then the core.
pub(super) fn fat_tree(k: usize) -> Result<Shape, String> {
    let mut shape = Shape::sized(1.25 * (k as f64).powi(2), (k as f64).powi(3) / 2.0)?;
    let half = k / 2;
    let layer = k * half;
    for index in 0..layer {
        let (pod, place) = (index / half, index % half);
        shape.labels[index] = Some(format!("edge {}.{}", pod + 1, place + 1));
        shape.labels[layer + index] = Some(format!("aggregation {}.{}", pod + 1, place + 1));
        shape.hosts.extend(std::iter::repeat_n(index, half));
        shape.links.extend((0..half).map(|up| [index, layer + pod * half + up]));
    }
    for core in 0..half * half {
        shape.labels[2 * layer + core] = Some(format!("core {}", core + 1));
        shape.links.extend((0..k).map(|pod| [layer + pod * half + core / half, 2 * layer + core]));
    }
    Ok(shape)
}

/// A switch of level `l` joins the servers whose numbers in base `n` differ only in digit `l`.
pub(super) fn bcube(level: usize, n: usize) -> Result<Shape, String> {
    let (per_level, levels) = ((n as f64).powf(level as f64), level as f64 + 1.0);
    let mut shape = Shape::sized(per_level * (n as f64 + levels), per_level * n as f64 * levels)?;
    let per_level = n.pow(level as u32);
    let servers = per_level * n;
    label_servers(&mut shape, servers);
    for digit in 0..=level {
        let unit = n.pow(digit as u32);
        let first = servers + digit * per_level;
        let switch_of = |server| first + server / (unit * n) * unit + server % unit;
        shape.links.extend((0..servers).map(|server| [server, switch_of(server)]));
    }
    Ok(shape)
}

/// A cell of `t` servers is copied `t + 1` times, and every two copies share one link.
pub(super) fn dcell(level: usize, n: usize) -> Result<Shape, String> {
    // The count squares at each level, so ten levels are already far past the limit.
    let servers = (0..level.min(10)).fold(n as f64, |t, _| t * (t + 1.0));
    let switches = (servers / n as f64).round();
    let mut shape = Shape::sized(servers + switches, servers * (1.0 + level as f64 / 2.0))?;
    let servers = servers as usize;
    label_servers(&mut shape, servers);
    shape.links.extend((0..servers).map(|server| [server, servers + server / n]));
    let mut t = n;
    for _ in 0..level {
        for base in (0..servers).step_by(t * (t + 1)) {
            let link = |[i, j]: [usize; 2]| [base + i * t + j - 1, base + j * t + i];
            shape.links.extend(pairs(t + 1).map(link));
        }
        t *= t + 1;
    }
    Ok(shape)
}

fn label_servers(shape: &mut Shape, servers: usize) {
    for (number, label) in (1..).zip(&mut shape.labels[..servers]) {
        *label = Some(format!("server {number}"));
    }
}
