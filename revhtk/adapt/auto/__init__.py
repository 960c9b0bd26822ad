"""``auto``: adaptation to a room, its noise and a speaker, from unlabelled recordings.

Each part is a published idea:

- `environment`: late reverberation is a second noise, predicted from the frames already heard
  (Lebart, Boucher and Denbigh 2001; for models, Takiguchi, Nishimura and Ariki 2006). Gaussians are
  compensated for it by a vector Taylor series (Moreno, Raj and Stern 1996; Acero et al. 2000),
  with an exponent in the mismatch function (Gales 1995).
- `first_guess`, `learning`: noise and channel are estimated by Gauss-Newton steps on the first-pass
  alignment (Li et al. 2007; Zhao and Juang 2012), each with a prior.
- `transform`: MLLR (Leggetter and Woodland 1995) of the clean means, inside the compensation (the
  Joint scheme of Wang and Gales 2012). Its prior is linear vocal tract length normalisation (Pitz
  and Ney 2005). Each segment is decoded with a transform that the others gave, as in
  cross-validation adaptation (Shinozaki, Kubota and Furui 2010).
- `speaker`: MAP estimates of each Gaussian's bias and weight (Gauvain and Lee 1994).
- `scorer`: frames share compensated Gaussians through a vector quantiser. Each feature's distance
  is bounded, as in acoustic backing-off (de Veth, Cranen and Boves 2001).
- `room`: static models by matching moments, as in data-driven PMC (Gales and Young 1995).
"""
