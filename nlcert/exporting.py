"""A certificate as a Coq proof, or a problem for another solver."""

from __future__ import annotations

import math

from .checking import certificate_bytes, establish, is_problem, read
from .jobs import ExportJob
from .language.errors import InputError, OutOfTime, Rejected
from .language.problem import located
from .results import Certificate, Result, failure
from .running.protocol import Host
from .search.settings import Settings


def _to_coq(data: bytes, host: Host, deadline: float) -> str:
    from .formats.coq import to_coq

    try:
        establish(data, host, deadline)
    except Rejected:
        if not is_problem(data):
            raise
        mend = "make one with `nlcert check FILE --method templates --out DIR`"
        raise InputError("this is a problem, not a certificate", mend) from None
    return to_coq(Certificate(data).document)


def export(job: ExportJob, host: Host, started: float) -> str | Result:
    deadline = math.inf if job.timeout is None else started + job.timeout
    try:
        with located(file=job.name):
            if job.target == "coq":
                return _to_coq(certificate_bytes(job.content), host, deadline)
            problem = read(job.name, job.content)
            if job.target == "smt2":
                from .formats.smtlib_output import to_smt2

                return to_smt2(problem)
            from .formats.cbf import to_cbf

            return to_cbf(problem, Settings(deadline=deadline))
    except InputError as error:
        return failure(error)
    except Rejected as rejection:
        return Result("invalid", str(rejection))
    except OutOfTime:
        return job.out_of_time()
    except Exception as error:
        return job.crashed(error)
