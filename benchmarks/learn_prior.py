"""Learn the shipped prior from all the real histories: `python -m benchmarks.learn_prior`."""

import srjax
from benchmarks import histories
from srjax.inference import Prior
from srjax.inference._forecast.prior import SHIPPED


def main():
    everything = histories.phases_of_testing() + histories.versions()
    data, organisations = histories.to_learn_from(everything)
    prior = srjax.learn(data, prior=Prior._untrained(), organisations=organisations, progress=True)
    prior.save(SHIPPED, overwrite=True)
    print(prior)


if __name__ == "__main__":
    main()
