"""The sampler alone, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from studyrunner.analyses.updating import from_prior, next_level


def posterior(log_likelihood, dimensions, count=4096):
    particles = from_prior(log_likelihood, dimensions, count, 0)
    while not particles.is_final:
        particles = next_level(particles, log_likelihood, 0)
    return particles


@pytest.mark.parametrize(("dimensions", "readings", "std"), [(3, 5, 0.05), (100, 3, 0.2)])
def test_a_linear_gaussian_case(dimensions, readings, std):
    random = np.random.default_rng(1)
    matrix = random.normal(size=(readings, dimensions)) / dimensions**0.5
    y = matrix @ random.normal(size=dimensions) + std * random.normal(size=readings)
    particles = posterior(lambda u: stats.norm.logpdf(u @ matrix.T, y, std).sum(axis=1), dimensions)
    covariance = np.linalg.inv(np.eye(dimensions) + matrix.T @ matrix / std**2)
    views = np.vstack([np.eye(dimensions), matrix])
    spread = np.sqrt(np.diag(views @ covariance @ views.T))
    found = particles.points @ views.T
    assert (np.abs(found.mean(axis=0) - views @ covariance @ matrix.T @ y / std**2) < 0.1 * spread).all()
    assert found.std(axis=0) == pytest.approx(spread, rel=0.05)
    evidence = stats.multivariate_normal.logpdf(y, cov=matrix @ matrix.T + std**2 * np.eye(readings))
    assert particles.log_evidence == pytest.approx(evidence, abs=0.3)


def test_two_narrow_modes_keep_their_shares():
    particles = posterior(lambda u: stats.norm.logpdf((u[:, 0] - 0.3) ** 2, 1, 0.01), 4)
    upper = stats.norm.pdf(1.3) / (stats.norm.pdf(1.3) + stats.norm.pdf(-0.7))
    assert (particles.points[:, 0] > 0).mean() == pytest.approx(upper, abs=0.04)
    assert particles.effective > 3500


def test_a_failed_run_does_not_fit():
    particles = posterior(lambda u: np.where(u[:, 0] > 1, 0.0, np.nan), 2)
    assert particles.points[:, 0].min() > 1
    assert particles.log_evidence == pytest.approx(np.log(stats.norm.sf(1)), abs=0.12)
    assert particles.points[:, 0].mean() == pytest.approx(stats.norm.pdf(1) / stats.norm.sf(1), abs=0.04)


def test_particles_that_cannot_move_are_worth_few():
    particles = posterior(lambda u: 30 * np.sin(1e6 * u[:, 0]) + 30 * np.sin(1e6 * u[:, 1]), 2, count=512)
    assert particles.effective < 256
