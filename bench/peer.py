"""Times the Python side of one benchmark: peer.py TASK FILE COLUMNS NUMBER.

It first prints its libraries. Then, for each line of input, it does the task
once and prints the seconds. Start-up and imports are never timed.
"""

import sys
import time

import numpy
import pandas
import scipy
import scipy.linalg
import sklearn
from sklearn.decomposition import PCA, IncrementalPCA
from threadpoolctl import threadpool_info


def matrix(path, columns):
    return numpy.fromfile(path, "<f8").reshape(-1, columns)


def syrk(path, columns, repeats):
    rows = matrix(path, columns).T
    total = numpy.zeros((columns, columns), order="F")

    def work():
        for _ in range(repeats):
            scipy.linalg.blas.dsyrk(1.0, rows, 1.0, total, overwrite_c=True)

    return work


def eigh(path, columns, pairs):
    covariance = numpy.cov(matrix(path, columns), rowvar=False)
    subset = [columns - pairs, columns - 1]
    return lambda: scipy.linalg.eigh(covariance, subset_by_index=subset, check_finite=False)


def incremental(path, columns, rank):
    rows = matrix(path, columns)
    return lambda: IncrementalPCA(rank).fit(rows)


def covariance(path, columns, _rank):
    rows = matrix(path, columns)
    return lambda: numpy.linalg.eigh(numpy.cov(rows, rowvar=False))


def randomised(path, columns, rank):
    rows = matrix(path, columns)
    return lambda: PCA(rank, svd_solver="randomized", random_state=0).fit(rows)


def read_csv(path, _columns, rank):
    return lambda: IncrementalPCA(rank).fit(pandas.read_csv(path).to_numpy())


def libraries():
    blas = {
        f"{pool['internal_api']} {pool['version']} with its {pool.get('architecture')} kernels"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    versions = [f"{module.__name__} {module.__version__}" for module in (sklearn, pandas, scipy)]
    return ", ".join(versions + (sorted(blas) or ["an unoptimised BLAS"]))


def main():
    task, path, columns, number = sys.argv[1:]
    tasks = {f.__name__: f for f in (syrk, eigh, incremental, covariance, randomised, read_csv)}
    work = tasks[task](path, int(columns), int(number))
    print(libraries(), flush=True)
    for _ in sys.stdin:
        began = time.perf_counter()
        work()
        print(time.perf_counter() - began, flush=True)


if __name__ == "__main__":
    main()
