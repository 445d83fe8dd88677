"""The solver's and the checker's arithmetic, against Python's whole numbers."""

import numpy as np
import pytest

from structctl_schema.witnesses.ranks import prime_field
from structctl_worker.budget import Budget
from structctl_worker.linalg.generic.modular import is_prime
from structctl_worker.linalg.generic.span import Field, Span

PRIMES = [2**30 + 3, 2**31 - 1]


def matrix(rng, height, width, prime):
    """Mostly the largest values, which overflow soonest, and zeros."""
    choices = [rng.integers(prime, size=(height, width)), prime - 1, prime - 1, 0]
    return np.choose(rng.integers(4, size=(height, width)), choices).astype(np.int32)


def exact(left, right, prime):
    return (left.astype(object) @ right.astype(object) % prime).astype(np.int32)


def test_primes():
    divisors = np.arange(3, 46342, 2)
    for odd in [*range(2**30 + 1, 2**30 + 2000, 2), *range(2**31 - 999, 2**31, 2), 1_157_839_381]:
        assert is_prime(odd) == np.all(odd % divisors)


@pytest.mark.parametrize("prime", PRIMES)
def test_products(prime):
    rng, field = np.random.default_rng(1), Field(prime, Budget(1e9))
    pairs = [(np.full((2, 4100), prime - 1, np.int32), np.full((4100, 3), prime - 1, np.int32))]
    for height, inner, width in ((1, 1, 1), (3, 2, 5), (4, 7, 1), (2, 259, 258), (2, 4100, 17)):
        pairs.append((matrix(rng, height, inner, prime), matrix(rng, inner, width, prime)))
    for left, right in pairs:
        expected = exact(left, right, prime)
        assert np.array_equal(prime_field.product(left, right, prime), expected)
        assert np.array_equal(field.negated_product(left, right), -expected % prime)


@pytest.mark.parametrize("prime", PRIMES)
@pytest.mark.parametrize(("count", "size", "rank"), [(1, 1, 1), (30, 40, 11), (150, 90, 70), (140, 70, 70), (9, 5, 0)])
def test_ranks_and_kernels(prime, count, size, rank):
    """The chosen vectors are independent, and each other one is a mix of those before it."""
    rng = np.random.default_rng(rank)
    chosen = np.isin(np.arange(count), rng.choice(count, rank, replace=False))
    mixes = matrix(rng, count, rank, prime) * (np.arange(rank) < np.cumsum(chosen)[:, None])
    mixes[chosen, np.arange(rank)] = 1
    basis = rng.permutation(np.hstack([np.eye(rank, dtype=int), matrix(rng, rank, size - rank, prime)]), axis=1)
    vectors, span = exact(mixes, basis, prime), Span(Field(prime, Budget(1e9)), size)
    assert np.array_equal(span.add(vectors), chosen)
    assert prime_field.rank(vectors, prime) == prime_field.rank(vectors.T, prime) == span.rank == rank
    kernel = span.orthogonal(np.eye(size - rank, dtype=np.int32))
    assert not exact(vectors, kernel, prime).any() and prime_field.rank(kernel, prime) == size - rank
