# Posterior quantiles of the Bayesian conditional model by JAGS, with their Monte Carlo standard errors.
# From the top folder: Rscript tests/reference/bayes.R
suppressMessages(library(rjags))

cases <- data.frame(
  dataset = c("perinatal", "perinatal", "rosiglitazone_mi", "catheters", "crbsi", "magnesium"),
  measure = c("OR", "OR", "OR", "OR", "IRR", "IRR"),
  tau_scale = c(1, 0.5, 1, 1, 1, 1),
  effect_sd = c(2.82, 1, 2.82, 2.82, 2.82, 2.82))
likelihood <- c(OR = "a[i] ~ dhyper(n1[i], n0[i], m[i], exp(theta[i]))",
                IRR = "a[i] ~ dbin(ilogit(theta[i] + log(n1[i] / n0[i])), m[i])")
draws <- 60000
batches <- 30

sample_case <- function(dataset, measure, tau_scale, effect_sd) {
  d <- read.csv(file.path("data/trials", paste0(dataset, ".csv")))
  d <- d[d$events_treated + d$events_control > 0, ]
  exposure <- if (measure == "IRR" && !is.null(d$time_treated)) "time_" else "n_"
  # A trial of 58,000 pins down its own effect, and the chain then mixes only if that effect is a node.
  own <- if (dataset == "magnesium") "theta[i] ~ dnorm(mu, pow(tau, -2))" else "z[i] ~ dnorm(0, 1); theta[i] <- mu + tau * z[i]"
  text <- sprintf("model {
    mu ~ dnorm(0, pow(%g, -2)); tau ~ dnorm(0, pow(%g, -2)) T(0, ); new ~ dnorm(mu, pow(tau, -2))
    for (i in 1:length(a)) { %s; %s }
  }", effect_sd, tau_scale, own, likelihood[[measure]])
  data <- list(a = d$events_treated, m = d$events_treated + d$events_control,
               n1 = d[[paste0(exposure, "treated")]], n0 = d[[paste0(exposure, "control")]])
  model <- jags.model(textConnection(text), data, list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = 1), quiet = TRUE)
  update(model, 1000, progress.bar = "none")
  chain <- coda.samples(model, c("mu", "tau", "new"), draws, progress.bar = "none")[[1]]
  probability <- c(0.025, 0.5, 0.975)
  do.call(rbind, lapply(colnames(chain), function(parameter) {
    x <- as.numeric(chain[, parameter])
    in_batches <- apply(matrix(x, ncol = batches), 2, quantile, probability)
    data.frame(dataset, measure, tau_scale, effect_sd, parameter, probability,
               value = round(quantile(x, probability), 5), se = round(apply(in_batches, 1, sd) / sqrt(batches), 5))
  }))
}

write.csv(do.call(rbind, do.call(Map, c(sample_case, cases))), "tests/reference/bayes.csv", row.names = FALSE, quote = FALSE)
